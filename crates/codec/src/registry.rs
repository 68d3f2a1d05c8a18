//! The set of codecs, splitters and chains that an archiver knows.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::{Chain, Codec, Kind, Level, MethodId, Splitter};

/// Codecs by ID and name, splitters in the order they are asked, and the chains that each level tries.
#[derive(Clone, Default)]
pub struct Registry {
    codecs: BTreeMap<MethodId, Arc<dyn Codec>>,
    splitters: Vec<Arc<dyn Splitter>>,
    offers: Vec<Offer>,
    aliases: BTreeMap<&'static str, &'static str>,
}

#[derive(Clone)]
struct Offer {
    chain: &'static str,
    levels: Vec<Level>,
    kinds: Vec<Kind>,
}

/// Why a codec was not registered, or a chain not understood.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RegistryError {
    /// Two codecs claim one ID.
    #[error("method ID {0} is taken")]
    IdTaken(MethodId),
    /// Two codecs or aliases claim one name.
    #[error("the method name '{0}' is taken")]
    NameTaken(&'static str),
    /// A name holds something other than lower-case letters, digits and hyphens.
    #[error("'{0}' is not a valid method name")]
    BadName(&'static str),
    /// No codec has this name.
    #[error("there is no method named '{0}'")]
    UnknownName(String),
    /// A chain has more than [`Chain::MAX_LEN`] methods.
    #[error("a chain holds at most {} methods", Chain::MAX_LEN)]
    ChainTooLong,
}

impl Registry {
    /// A registry with nothing in it.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a codec, so that it can be named and decoded. To have a level try it, [offer](Self::offer) it.
    pub fn add(&mut self, codec: impl Codec + 'static) -> Result<(), RegistryError> {
        self.check_name(codec.name())?;
        if self.codecs.contains_key(&codec.id()) {
            return Err(RegistryError::IdTaken(codec.id()));
        }
        self.codecs.insert(codec.id(), Arc::new(codec));
        Ok(())
    }

    /// Adds a splitter, to be asked after those already here.
    pub fn add_splitter(&mut self, splitter: impl Splitter + 'static) {
        self.splitters.push(Arc::new(splitter));
    }

    /// Has `levels` try `chain`, such as `"lzw+huffman"`, on blocks of `kinds`. With no levels, only
    /// `best` tries it. The offer lapses if the registry lacks one of its codecs.
    pub fn offer(&mut self, chain: &'static str, levels: &[Level], kinds: &[Kind]) {
        self.offers.push(Offer { chain, levels: levels.to_vec(), kinds: kinds.to_vec() });
    }

    /// Lets people type `name` for `chain`.
    pub fn alias(&mut self, name: &'static str, chain: &'static str) -> Result<(), RegistryError> {
        self.check_name(name)?;
        self.aliases.insert(name, chain);
        Ok(())
    }

    fn check_name(&self, name: &'static str) -> Result<(), RegistryError> {
        let is_allowed = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'-';
        if name.is_empty() || !name.bytes().all(is_allowed) {
            Err(RegistryError::BadName(name))
        } else if ["best", "in-full"].contains(&name) || self.names().any(|taken| taken == name) {
            Err(RegistryError::NameTaken(name))
        } else {
            Ok(())
        }
    }

    /// The codec with this ID.
    pub fn get(&self, id: MethodId) -> Option<&dyn Codec> {
        self.codecs.get(&id).map(|codec| &**codec)
    }

    /// Every codec, by rising ID.
    pub fn codecs(&self) -> impl Iterator<Item = &dyn Codec> {
        self.codecs.values().map(|codec| &**codec)
    }

    /// Every splitter, in the order they are asked.
    pub fn splitters(&self) -> impl Iterator<Item = &dyn Splitter> {
        self.splitters.iter().map(|splitter| &**splitter)
    }

    /// Reads method names joined by `+`, in encoding order.
    pub fn chain(&self, names: &str) -> Result<Chain, RegistryError> {
        let find = |name: &str| {
            let codec = self.codecs.values().find(|codec| codec.name().eq_ignore_ascii_case(name));
            codec.cloned().ok_or_else(|| RegistryError::UnknownName(name.to_owned()))
        };
        let unaliased = names
            .split('+')
            .map(str::trim)
            .map(|name| self.aliases.get(name.to_ascii_lowercase().as_str()).copied().unwrap_or(name));
        let codecs = unaliased.flat_map(|chain| chain.split('+')).map(find).collect::<Result<Vec<_>, _>>()?;
        if codecs.len() > Chain::MAX_LEN { Err(RegistryError::ChainTooLong) } else { Ok(Chain { codecs }) }
    }
}

#[doc(hidden)]
impl Registry {
    /// Every name that a chain may hold: codecs', then aliases.
    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        self.codecs().map(Codec::name).chain(self.aliases.keys().copied())
    }

    /// The chains that `level` tries on blocks of `kind`.
    pub fn offered(&self, level: Level, kind: Kind) -> Vec<Chain> {
        let offers =
            self.offers.iter().filter(|offer| offer.levels.contains(&level) && offer.kinds.contains(&kind));
        self.distinct_chains(offers.map(|offer| offer.chain))
    }

    /// Every codec alone, then every chain that was offered: what `best` tries.
    pub fn all_chains(&self) -> Vec<Chain> {
        self.distinct_chains(
            self.codecs().map(Codec::name).chain(self.offers.iter().map(|offer| offer.chain)),
        )
    }

    fn distinct_chains(&self, names: impl Iterator<Item = &'static str>) -> Vec<Chain> {
        let mut chains = Vec::new();
        for chain in names.filter_map(|names| self.chain(names).ok()) {
            if !chains.contains(&chain) {
                chains.push(chain);
            }
        }
        chains
    }
}
