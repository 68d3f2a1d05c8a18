//! Ways to choose code lengths.

use super::MAX_BITS;

/// Gives the code length of each of 1 to 256 weights, which come in rising order.
pub(crate) type Rule = fn(&[u64]) -> Vec<u32>;

/// The best lengths of at most [`MAX_BITS`].
pub(crate) fn huffman(weights: &[u64]) -> Vec<u32> {
    let lengths = tree_depths(weights);
    if lengths.iter().all(|&len| len <= MAX_BITS) { lengths } else { package_merge(weights, MAX_BITS) }
}

/// Huffman's algorithm: join the two lightest trees until one is left. Joined trees are made in rising
/// order, so the lightest of all is either the next leaf or the next of those.
fn tree_depths(leaves: &[u64]) -> Vec<u32> {
    let (mut weights, mut parents) = (leaves.to_vec(), vec![0; 2 * leaves.len() - 1]);
    let (mut next_leaf, mut next_tree) = (0, leaves.len());
    for parent in leaves.len()..parents.len() {
        let mut weight = 0;
        for _ in 0..2 {
            let tree = weights.get(next_tree);
            let takes_leaf = leaves.get(next_leaf).is_some_and(|leaf| tree.is_none_or(|tree| leaf <= tree));
            let lightest = if takes_leaf { &mut next_leaf } else { &mut next_tree };
            weight += weights[*lightest];
            parents[*lightest] = parent;
            *lightest += 1;
        }
        weights.push(weight);
    }
    let mut depths = vec![0; parents.len()];
    for node in (0..parents.len() - 1).rev() {
        depths[node] = depths[parents[node]] + 1;
    }
    depths.truncate(leaves.len());
    depths
}

/// Larmore and Hirschberg's algorithm. Each level of the tree, from the deepest up, lists the leaves and
/// the pairs of the level below by weight. A leaf's length is how many levels need it.
fn package_merge(leaves: &[u64], max_bits: u32) -> Vec<u32> {
    let mut levels: Vec<Vec<(u64, bool)>> = vec![Vec::new()];
    for below in 0..max_bits as usize {
        let packages = levels[below].chunks_exact(2).map(|pair| (pair[0].0 + pair[1].0, true));
        let mut level: Vec<_> = leaves.iter().map(|&weight| (weight, false)).chain(packages).collect();
        level.sort();
        levels.push(level);
    }
    let (mut lengths, mut needed) = (vec![0; leaves.len()], 2 * leaves.len() - 2);
    for level in levels.iter().rev() {
        let packages = level[..needed].iter().filter(|&&(_, is_package)| is_package).count();
        lengths[..needed - packages].iter_mut().for_each(|len| *len += 1);
        needed = 2 * packages;
    }
    lengths
}

/// Fano's method: cut the list where its halves weigh most nearly the same, and each half likewise.
pub(crate) fn shannon_fano(weights: &[u64]) -> Vec<u32> {
    halve(weights, 0)
}

fn halve(weights: &[u64], depth: u32) -> Vec<u32> {
    if weights.len() == 1 {
        return vec![depth];
    }
    // Neither half may hold more symbols than there are codewords left for it.
    let room = 1 << (MAX_BITS - depth - 1);
    let total: u64 = weights.iter().sum();
    let mut lighter = 0;
    let imbalances = (1..weights.len()).map(|cut| {
        lighter += weights[cut - 1];
        (lighter.abs_diff(total - lighter), cut)
    });
    let best = imbalances.filter(|&(_, cut)| cut <= room && weights.len() - cut <= room).min();
    let (light, heavy) = weights.split_at(best.expect("the symbols fit in twice the room").1);
    [halve(light, depth + 1), halve(heavy, depth + 1)].concat()
}

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::Rng;

    use super::*;

    fn bits(weights: &[u64], lengths: &[u32]) -> u64 {
        weights.iter().zip(lengths).map(|(&weight, &len)| weight * u64::from(len)).sum()
    }

    fn assert_lengths(rule: Rule, weights: &[u64], lengths: &[u32], total: u64) {
        assert_eq!(rule(weights), lengths);
        assert_eq!(bits(weights, lengths), total);
    }

    #[test]
    fn textbook_frequencies_get_the_textbook_lengths() {
        assert_lengths(huffman, &[5, 9, 12, 13, 16, 45], &[4, 4, 3, 3, 3, 1], 224);
        assert_lengths(huffman, &[9, 12, 23, 29, 32, 64, 66], &[4, 4, 3, 3, 3, 2, 2], 596);
    }

    #[test]
    fn shannon_fano_can_lose_to_huffman() {
        assert_lengths(huffman, &[5, 6, 6, 7, 15], &[3, 3, 3, 3, 1], 87);
        assert_lengths(shannon_fano, &[5, 6, 6, 7, 15], &[3, 3, 2, 2, 2], 89);
    }

    #[test]
    fn a_limit_costs_as_little_as_it_can() {
        // Six codewords of at most three bits must be two of two bits and four of three.
        assert_eq!(package_merge(&[1, 1, 2, 4, 8, 16], 3), [3, 3, 3, 3, 2, 2]);
        let mut rng = Rng::new(1);
        for count in 2..=256 {
            let mut weights: Vec<_> = (0..count).map(|_| 1 + rng.below(1000) as u64).collect();
            weights.sort();
            assert_eq!(bits(&weights, &package_merge(&weights, 32)), bits(&weights, &tree_depths(&weights)));
        }
    }

    #[test]
    fn the_steepest_weights_still_give_a_complete_code_within_the_limit() {
        let weights: Vec<u64> = [1; 216].into_iter().chain((8..48).map(|power| 1 << power)).collect();
        for lengths in [huffman(&weights), shannon_fano(&weights)] {
            assert_eq!(lengths.iter().max(), Some(&MAX_BITS));
            assert_eq!(lengths.iter().map(|len| 1 << (MAX_BITS - len)).sum::<u32>(), 1 << MAX_BITS);
        }
    }
}
