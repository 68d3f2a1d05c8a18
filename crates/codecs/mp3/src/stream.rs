//! The stream: a block as a series of items, each a frame or the bytes between two.
//!
//! The main data is coded in its own order, whichever payloads it lies in: each frame's granules, and before
//! them the *gap* since the last granules. A frame that cannot be taken apart is *opaque*. Its side
//! information is coded as bytes and its granules become part of a gap, so it costs its neighbours nothing.

use std::ops::Range;

use cinch_codec::{Block, DecodeError, Stream};
use cinch_coding::bits::BitWriter;
use cinch_coding::bytes::{Cursor, put_prefixed};
use cinch_coding::paired::{Coder, Decoder, Encoder};

use crate::model::{Effort, Item, Model};
use crate::syntax::bits::{self, Filler};
use crate::syntax::{self, Frame, Header, Located};

/// Frames are left opaque while the block has had more lines than this for each byte, as time goes by lines.
/// Music has 2 to 6, and speech at 8 kbit/s up to 8.
const MAX_LINES_PER_BYTE: usize = 12;
/// Enough for a few frames at the start of a block, whatever they hold.
const FREE_LINES: usize = 1 << 14;

const TOO_LONG: DecodeError = DecodeError::Corrupt("the frames are longer than stated");

/// Encodes `block`, if there is a frame in it.
pub fn encode<E: Effort>(block: Block) -> Option<Vec<u8>> {
    let data = block.data();
    let frames = locate(block);
    if frames.is_empty() {
        return None;
    }
    let mut main_data = Vec::with_capacity(data.len());
    for frame in &frames {
        main_data.extend_from_slice(&data[frame.payload()]);
    }
    bits::mirror(&mut main_data);

    let mut writer = Writer::<E>::new(&main_data);
    let mut done = 0;
    for frame in &frames {
        writer.put_junk(&data[done..frame.range.start]);
        writer.put_frame(frame.header, &data[frame.range.clone()]);
        done = frame.range.end;
    }
    writer.put_junk(&data[done..]);
    Some(writer.finish())
}

/// The frames of each span.
fn locate(block: Block) -> Vec<Located> {
    let mut frames = Vec::new();
    let mut offset = 0;
    for (_, bytes) in block.parts() {
        frames.extend(syntax::frames(bytes).map(|frame| frame.shifted(offset)));
        offset += bytes.len();
    }
    frames
}

struct Writer<'a, E: Effort> {
    coder: Encoder,
    model: Model<E>,
    /// Mirrored.
    main_data: &'a [u8],
    /// How many bits of the main data have been coded.
    position: usize,
    /// Where in the main data the next payload starts.
    payload_start: usize,
    lines_allowed: usize,
    frame: Frame,
}

impl<'a, E: Effort> Writer<'a, E> {
    fn new(main_data: &'a [u8]) -> Self {
        Self {
            coder: Encoder::default(),
            model: Model::new(),
            main_data,
            position: 0,
            payload_start: 0,
            lines_allowed: FREE_LINES,
            frame: Frame::default(),
        }
    }

    fn put_junk(&mut self, junk: &[u8]) {
        for run in junk.chunks(Item::MAX_JUNK_LEN) {
            self.model.code_item(&mut self.coder, Item::Junk);
            self.model.code_junk_len(&mut self.coder, run.len());
            self.model.code_bytes(&mut self.coder, &mut run.to_vec());
        }
    }

    fn put_frame(&mut self, header: Header, bytes: &[u8]) {
        let payload_len = bytes.len() - header.payload_start();
        self.lines_allowed += MAX_LINES_PER_BYTE * bytes.len();
        self.frame.read_side(header, bytes);
        let start = self.take_apart(payload_len);
        self.model.code_item(&mut self.coder, if start.is_some() { Item::Frame } else { Item::Opaque });
        self.model.code_header(&mut self.coder, header, bytes.len());
        if let Some(start) = start {
            let reservoir = self.payload_start - self.position.div_ceil(8);
            self.model.code_begin(&mut self.coder, self.frame.main_data_begin, reservoir);
            self.put_gap(start);
            self.model.code_frame(&mut self.coder, &mut self.frame).expect("a frame that parses is valid");
            self.position += self.frame.main_data_bits();
        } else {
            self.model.code_bytes(&mut self.coder, &mut bytes[Header::LEN..header.payload_start()].to_vec());
        }
        self.payload_start += payload_len;
    }

    /// Reads the frame's granules and says at which bit they start, unless it has to be opaque.
    fn take_apart(&mut self, payload_len: usize) -> Option<usize> {
        let start = 8 * self.payload_start.checked_sub(self.frame.main_data_begin as usize)?;
        if start < self.position
            || start + self.frame.main_data_bits() > 8 * (self.payload_start + payload_len)
        {
            return None;
        }
        self.frame.read_granules(&mut bits::reader_at(self.main_data, start))?;
        let lines = self.frame.granules.iter().map(|granule| granule.quads_end()).sum();
        self.lines_allowed = self.lines_allowed.checked_sub(lines)?;
        Some(start)
    }

    /// Codes the main data up to bit `end`.
    fn put_gap(&mut self, end: usize) {
        let mut gap = Filler::read(&mut bits::reader_at(self.main_data, self.position), end - self.position);
        self.model.code_gap(&mut self.coder, &mut gap);
        self.position = end;
    }

    fn finish(mut self) -> Vec<u8> {
        self.put_gap(8 * self.main_data.len());
        let [coded, plain] = self.coder.finish();
        let mut out = Vec::with_capacity(coded.len() + plain.len() + 10);
        put_prefixed(&mut out, &coded);
        out.extend(plain);
        out
    }
}

/// Undoes [`encode`].
pub fn decode<E: Effort>(stream: Stream) -> Result<Vec<u8>, DecodeError> {
    let mut cursor = Cursor::new(stream.data);
    let mut reader = Reader::<E> {
        coder: Decoder::new(cursor.prefixed()?, cursor.rest()),
        model: Model::new(),
        output: Vec::with_capacity(stream.decoded_len),
        payloads: Vec::new(),
        main_data: BitWriter::default(),
        payload_start: 0,
        frame: Frame::default(),
    };
    while reader.output.len() < stream.decoded_len {
        let room = stream.decoded_len - reader.output.len();
        match reader.model.code_item(&mut reader.coder, Item::Junk) {
            Item::Junk => reader.take_junk(room)?,
            item => reader.take_frame(item, room)?,
        }
        reader.coder.check()?;
    }
    reader.finish()
}

struct Reader<'a, E: Effort> {
    coder: Decoder<'a>,
    model: Model<E>,
    output: Vec<u8>,
    /// The parts of the output that are left blank until the main data is whole.
    payloads: Vec<Range<usize>>,
    /// Mirrored.
    main_data: BitWriter,
    /// Where in the main data the next payload starts.
    payload_start: usize,
    frame: Frame,
}

impl<E: Effort> Reader<'_, E> {
    fn take_junk(&mut self, room: usize) -> Result<(), DecodeError> {
        let len = self.model.code_junk_len(&mut self.coder, 1);
        if len > room {
            return Err(TOO_LONG);
        }
        self.take_bytes(len);
        Ok(())
    }

    fn take_bytes(&mut self, len: usize) {
        let start = self.output.len();
        self.output.resize(start + len, 0);
        self.model.code_bytes(&mut self.coder, &mut self.output[start..]);
    }

    fn take_frame(&mut self, item: Item, room: usize) -> Result<(), DecodeError> {
        let coded = self.model.code_header(&mut self.coder, Header::default(), 0);
        let (header, len) = coded.ok_or(DecodeError::Corrupt("a frame's header is invalid"))?;
        if len > room {
            return Err(TOO_LONG);
        }
        let payload = self.output.len() + header.payload_start()..self.output.len() + len;
        if item == Item::Frame {
            self.rebuild(header, payload.len()).ok_or(DecodeError::Corrupt("a frame is invalid"))?;
        } else {
            self.output.extend(header.word().to_be_bytes());
            self.take_bytes(header.payload_start() - Header::LEN);
        }
        self.output.resize(payload.end, 0);
        self.payload_start += payload.len();
        self.payloads.push(payload);
        Ok(())
    }

    /// Adds a frame's gap and granules to the main data, and all that precedes its payload to the output.
    fn rebuild(&mut self, header: Header, payload_len: usize) -> Option<()> {
        let reservoir = self.payload_start - self.main_data.position().div_ceil(8);
        let begin = self.model.code_begin(&mut self.coder, 0, reservoir);
        if begin as usize > reservoir || begin >> header.main_data_begin_bits() != 0 {
            return None;
        }
        self.take_gap(8 * (self.payload_start - begin as usize));
        self.frame.reset(header);
        self.frame.main_data_begin = begin;
        self.model.code_frame(&mut self.coder, &mut self.frame)?;
        self.frame.write_granules(&mut self.main_data)?;
        self.output.extend(self.frame.side_bytes());
        (self.main_data.position() <= 8 * (self.payload_start + payload_len)).then_some(())
    }

    /// Decodes the main data up to bit `end`.
    fn take_gap(&mut self, end: usize) {
        let mut gap = Filler::zeros(end - self.main_data.position());
        self.model.code_gap(&mut self.coder, &mut gap);
        gap.write(&mut self.main_data);
    }

    fn finish(mut self) -> Result<Vec<u8>, DecodeError> {
        self.take_gap(8 * self.payload_start);
        self.coder.check()?;
        let mut main_data = self.main_data.finish();
        bits::mirror(&mut main_data);
        let mut rest = Cursor::new(&main_data);
        for payload in self.payloads {
            let bytes = rest.take(payload.len())?;
            self.output[payload].copy_from_slice(bytes);
        }
        Ok(self.output)
    }
}
