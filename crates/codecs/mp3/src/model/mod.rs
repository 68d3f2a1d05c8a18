//! Between frames and a shorter code.
//!
//! Each part is written once for both directions. It is handed what the encoder knows, which the decoder
//! ignores, and returns or fills in what was coded.
//!
//! A granule is coded in three steps: its `quantiser`, its `spectrum`, and the `layout` of its Huffman codes.
//! For the spectrum, `predict` says what each line is likely to be and `scale` how far off that is likely to
//! be. Then `histogram` or `mixed` codes the difference. All else goes through `fields`.

mod evidence;
mod fields;
mod framing;
mod guesses;
mod histogram;
mod layout;
mod mixed;
mod neighbours;
mod octets;
mod plane;
mod predict;
mod quantiser;
mod scale;
mod signs;
mod slopes;
mod spectrum;
mod steps;
mod tones;

use cinch_coding::mix::{self, Kernel, Task};
use cinch_coding::paired::Coder;

use self::fields::Fields;
use self::framing::Framing;
pub use self::framing::Item;
pub use self::histogram::Quick;
pub use self::mixed::Mixed;
use self::neighbours::{Channel, Neighbours};
use self::octets::Source;
pub use self::spectrum::Effort;
use self::spectrum::Spectrum;
use crate::syntax::bits::Filler;
use crate::syntax::{Bands, Frame, Granule, Header};

/// All that has been learnt of a block so far.
pub struct Model<E: Effort> {
    fields: Fields,
    framing: Framing,
    channels: Box<[Channel; 2]>,
    spectrum: Box<Spectrum<E>>,
}

impl<E: Effort> Model<E> {
    pub fn new() -> Self {
        Self {
            fields: Fields::new(),
            framing: Framing::default(),
            channels: Box::default(),
            spectrum: Box::new(Spectrum::new()),
        }
    }

    pub fn code_item(&mut self, coder: &mut impl Coder, item: Item) -> Item {
        self.framing.code_item(&mut self.fields.with(coder, E::CONTEXTS), item)
    }

    /// Codes a length from 1 to [`Item::MAX_JUNK_LEN`].
    pub fn code_junk_len(&mut self, coder: &mut impl Coder, len: usize) -> usize {
        framing::code_junk_len(&mut self.fields.with(coder, E::CONTEXTS), len)
    }

    /// Codes a header and the length of its frame, if they are valid.
    pub fn code_header(
        &mut self,
        coder: &mut impl Coder,
        header: Header,
        len: usize,
    ) -> Option<(Header, usize)> {
        self.framing.code_header(&mut self.fields.with(coder, E::CONTEXTS), header, len)
    }

    /// Codes `main_data_begin`, given how many bytes of the main data before the payload are not yet coded.
    pub fn code_begin(&mut self, coder: &mut impl Coder, begin: u32, reservoir: usize) -> u32 {
        self.framing.code_begin(&mut self.fields.with(coder, E::CONTEXTS), begin, reservoir)
    }

    /// Codes bytes that are not main data.
    pub fn code_bytes(&mut self, coder: &mut impl Coder, bytes: &mut [u8]) {
        let bits = 8 * bytes.len();
        octets::code(&mut self.fields.with(coder, E::CONTEXTS), Source::Junk, bytes, bits);
    }

    /// Codes main data that is in no granule.
    pub fn code_gap(&mut self, coder: &mut impl Coder, gap: &mut Filler) {
        octets::code(&mut self.fields.with(coder, E::CONTEXTS), Source::Gap, &mut gap.octets, gap.len);
    }

    /// Codes all of `frame` but its header, `main_data_begin` and lengths, if it is valid.
    pub fn code_frame(&mut self, coder: &mut impl Coder, frame: &mut Frame) -> Option<()> {
        self.framing.code_rarities(&mut self.fields.with(coder, E::CONTEXTS), frame);
        for (index, granule) in frame.granules.iter_mut().enumerate() {
            mix::dispatch(CodeGranule { model: self, coder, header: frame.header, index, granule })?;
        }
        Some(())
    }
}

struct CodeGranule<'a, E: Effort, C> {
    model: &'a mut Model<E>,
    coder: &'a mut C,
    header: Header,
    /// Its place in the frame.
    index: usize,
    granule: &'a mut Granule,
}

impl<E: Effort, C: Coder> Task for CodeGranule<'_, E, C> {
    type Output = Option<()>;

    #[inline(always)]
    fn run<K: Kernel>(self, kernel: K) -> Option<()> {
        let Self { model, coder, header, index, granule } = self;
        let neighbours = Neighbours::new(&model.channels, header, index);
        let channel = neighbours.channel;
        let fields = &mut model.fields.with(coder, E::CONTEXTS);
        quantiser::code(fields, neighbours, granule)?;

        let bands = Bands::of(header, granule.shape());
        let mut lines = bands.by_frequency(&granule.lines);
        let pairs = layout::code_extent(fields, neighbours, granule, &lines);
        let coded = lines.get_mut(..2 * pairs as usize)?;
        model.spectrum.code(kernel, fields.coder, header, channel, granule, coded);
        if C::DECODES {
            granule.lines = bands.by_band(&lines);
        }

        layout::code(fields, neighbours, granule)?;
        model.channels[channel].learn(header, granule, pairs);
        Some(())
    }
}
