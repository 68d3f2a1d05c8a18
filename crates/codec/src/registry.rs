//! The set of codecs, splitters, kinds and chains that an archiver knows.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::plugin::{Module, ModuleId, Origin, PluginMethod};
use crate::{Chain, Codec, Kind, KindSpec, Level, MethodId, Splitter, Stage};

/// Codecs by ID and name, splitters in the order they are asked, kinds of content, and the chains that each
/// level tries.
#[derive(Clone, Default)]
pub struct Registry {
    codecs: BTreeMap<Key, Arc<dyn Codec>>,
    splitters: Vec<Arc<dyn Splitter>>,
    custom_kinds: BTreeMap<u8, &'static KindSpec>,
    pub(crate) offers: Vec<Offer>,
    pub(crate) aliases: BTreeMap<&'static str, &'static str>,
}

#[derive(Clone)]
pub(crate) struct Offer {
    pub chain: &'static str,
    pub levels: Vec<Level>,
    pub kinds: Vec<Kind>,
}

/// What tells codecs apart. Those of modules all have one ID.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Key {
    Native(MethodId),
    Plugin(PluginMethod),
}

impl Key {
    pub fn of(codec: &dyn Codec) -> Self {
        codec.origin().map(Origin::method).map_or(Self::Native(codec.id()), Self::Plugin)
    }
}

/// Why a codec or kind was not registered, or a chain not understood.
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
    /// Two kinds claim one number or one name.
    #[error("the kind '{new}' has the number or the name of the kind '{old}'")]
    KindTaken {
        /// The kind that was refused.
        new: &'static str,
        /// The kind that is registered.
        old: &'static str,
    },
    /// A kind's name holds something other than lower-case letters, digits and hyphens.
    #[error("'{0}' is not a valid name for a kind")]
    BadKindName(&'static str),
}

impl Registry {
    /// A registry with nothing in it.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a codec, so that it can be named and decoded. To have a level try it, [offer](Self::offer) it.
    pub fn add(&mut self, codec: impl Codec + 'static) -> Result<(), RegistryError> {
        self.check_name(codec.name())?;
        let key = Key::of(&codec);
        if self.codecs.contains_key(&key) || key == Key::Native(MethodId::PLUGIN) {
            return Err(RegistryError::IdTaken(codec.id()));
        }
        self.codecs.insert(key, Arc::new(codec));
        Ok(())
    }

    /// Adds a splitter, to be asked after those that are as [confident](Splitter::confidence), and before the
    /// rest.
    pub fn add_splitter(&mut self, splitter: impl Splitter + 'static) {
        let rank = self.splitters.partition_point(|other| other.confidence() >= splitter.confidence());
        self.splitters.insert(rank, Arc::new(splitter));
    }

    /// Adds a custom kind, so that reports can name it and memory is planned for its blocks. Families that
    /// share a kind may each add it.
    pub fn add_kind(&mut self, spec: &'static KindSpec) -> Result<(), RegistryError> {
        let new = Kind::Custom(spec);
        if !is_valid_name(new.name()) {
            return Err(RegistryError::BadKindName(new.name()));
        }
        let clashes = |old: &Kind| *old != new && (old.number() == new.number() || old.name() == new.name());
        if let Some(old) = self.kinds().find(clashes) {
            return Err(RegistryError::KindTaken { new: new.name(), old: old.name() });
        }
        self.custom_kinds.insert(new.number(), spec);
        Ok(())
    }

    /// Has `levels` try `chain`, such as `"lzw+huffman"`, on blocks of `kinds`. With no levels, only
    /// `best` tries it. The offer lapses if the registry lacks one of its codecs. What is offered for
    /// [`Kind::Binary`] is taken to be general, and is tried on every other kind too.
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
        if !is_valid_name(name) {
            Err(RegistryError::BadName(name))
        } else if ["best", "in-full"].contains(&name) || self.names().any(|taken| taken == name) {
            Err(RegistryError::NameTaken(name))
        } else {
            Ok(())
        }
    }

    /// The codec with this ID.
    pub fn get(&self, id: MethodId) -> Option<&dyn Codec> {
        self.codecs.get(&Key::Native(id)).map(|codec| &**codec)
    }

    /// The codec that decodes `stage`, be it native or a module's.
    pub fn codec_of(&self, stage: &Stage) -> Option<&dyn Codec> {
        let key = PluginMethod::of(stage).map_or(Key::Native(stage.method), Key::Plugin);
        self.codecs.get(&key).map(|codec| &**codec)
    }

    /// The modules that its codecs run in.
    pub fn modules(&self) -> impl Iterator<Item = &Module> {
        let firsts = self.codecs().filter_map(Codec::origin).filter(|origin| origin.index == 0);
        firsts.map(|origin| origin.module)
    }

    /// The one of those with this ID.
    pub fn module(&self, id: ModuleId) -> Option<&Module> {
        self.modules().find(|module| module.id == id)
    }

    /// Every codec: the native ones by rising ID, and then those of modules.
    pub fn codecs(&self) -> impl Iterator<Item = &dyn Codec> {
        self.codecs.values().map(|codec| &**codec)
    }

    /// Every splitter, in the order they are asked.
    pub fn splitters(&self) -> impl Iterator<Item = &dyn Splitter> {
        self.splitters.iter().map(|splitter| &**splitter)
    }

    /// The standard kinds, then the custom ones.
    pub fn kinds(&self) -> impl Iterator<Item = Kind> {
        Kind::ALL.iter().copied().chain(self.custom_kinds.values().copied().map(Kind::Custom))
    }

    /// The kind that archives record as `number`.
    pub fn kind(&self, number: u8) -> Option<Kind> {
        self.kinds().find(|kind| kind.number() == number)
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

    /// Every name that a chain may hold: codecs', then aliases.
    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        self.codecs().map(Codec::name).chain(self.aliases.keys().copied())
    }

    /// The chains that `level` tries on blocks of `kind`: the kind's own, then the general ones.
    pub fn offered(&self, level: Level, kind: Kind) -> Vec<Chain> {
        self.distinct_chains(self.offers_for(level, kind).chain(self.offers_for(level, Kind::Binary)))
    }

    /// The chains that were offered at `level` for `kind` itself.
    pub fn own_chains(&self, level: Level, kind: Kind) -> Vec<Chain> {
        self.distinct_chains(self.offers_for(level, kind))
    }

    fn offers_for(&self, level: Level, kind: Kind) -> impl Iterator<Item = &'static str> {
        let applies = move |offer: &&Offer| offer.levels.contains(&level) && offer.kinds.contains(&kind);
        self.offers.iter().filter(applies).map(|offer| offer.chain)
    }

    /// A copy with only the splitters that `level` [asks](Splitter::lowest_level).
    pub fn at_level(&self, level: Level) -> Self {
        let mut registry = self.clone();
        registry.splitters.retain(|splitter| splitter.lowest_level() <= level);
        registry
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

pub(crate) fn is_valid_name(name: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'-';
    !name.is_empty() && name.bytes().all(is_allowed)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Confidence, Region, Source};

    struct ClaimsAll(&'static str, Confidence);

    impl Splitter for ClaimsAll {
        fn name(&self) -> &'static str {
            self.0
        }

        fn confidence(&self) -> Confidence {
            self.1
        }

        fn split(&self, _: &Source) -> Option<Vec<Region>> {
            Some(Vec::new())
        }

        fn specimens(&self) -> Vec<Vec<u8>> {
            Vec::new()
        }
    }

    #[test]
    fn splitters_are_asked_by_confidence_and_then_as_they_were_added() {
        let mut registry = Registry::new();
        registry.add_splitter(ClaimsAll("guess", Confidence::Guess));
        registry.add_splitter(ClaimsAll("first", Confidence::Likely));
        registry.add_splitter(ClaimsAll("sure", Confidence::Sure));
        registry.add_splitter(ClaimsAll("second", Confidence::Likely));
        let names: Vec<_> = registry.splitters().map(Splitter::name).collect();
        assert_eq!(names, ["sure", "first", "second", "guess"]);
        assert_eq!(registry.claim(&Source::new(b"any")).unwrap().format, "sure");
    }

    #[test]
    fn a_kind_needs_a_number_and_a_plain_name_of_its_own() {
        const MESH: KindSpec = KindSpec::new(128, "mesh");
        let mut registry = Registry::new();
        assert_eq!(registry.add_kind(&MESH), Ok(()));
        assert_eq!(registry.add_kind(&MESH), Ok(()));

        let taken = |new, old| Err(RegistryError::KindTaken { new, old });
        assert_eq!(registry.add_kind(&const { KindSpec::new(128, "grid") }), taken("grid", "mesh"));
        assert_eq!(registry.add_kind(&const { KindSpec::new(1, "prose") }), taken("prose", "text"));
        assert_eq!(registry.add_kind(&const { KindSpec::new(129, "text") }), taken("text", "text"));
        assert_eq!(
            registry.add_kind(&const { KindSpec::new(129, "a\n") }),
            Err(RegistryError::BadKindName("a\n"))
        );
        assert_eq!(registry.kind(128), Some(Kind::Custom(&MESH)));
        assert_eq!(registry.kind(129), None);
    }
}
