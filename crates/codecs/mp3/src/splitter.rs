//! Tells the frames of a file from its tags, its pictures and any long stretch of something else.

use std::ops::Range;

use cinch_codec::{Confidence, Content, Region, Source, Splitter};

use crate::syntax::{self, Header};
use crate::{MP3, specimens, tags};

/// How much of a file is searched for frames at a time.
const WINDOW_LEN: usize = 1 << 20;
/// Up to this many bytes beside frames go with them, as a region of their own would cost more than it saves.
const MAX_JUNK_LEN: usize = 1024;
/// So many frames in a row do not come by chance.
const CONVINCING_RUN: usize = 3;
/// With more regions than this, the rest of a file is left as it is.
const MAX_REGIONS: usize = 1 << 16;

/// The splitters, by how a file has to start.
#[derive(Clone, Copy)]
pub enum Mp3Splitter {
    /// With frames, or with an ID3v2 tag.
    Plain,
    /// With anything short before its frames: a WAV header, or the rest of a frame where a stream was cut.
    Preceded,
}

impl Splitter for Mp3Splitter {
    fn name(&self) -> &'static str {
        match self {
            Self::Plain => "mp3",
            Self::Preceded => "mp3-stream",
        }
    }

    fn confidence(&self) -> Confidence {
        match self {
            Self::Plain => Confidence::Likely,
            Self::Preceded => Confidence::Guess,
        }
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        let head = source.head();
        let is_claimed = match self {
            Self::Plain => tags::is_id3(head) || starts_with_frames(head),
            Self::Preceded => runs(head).next().is_some(),
        };
        let regions = is_claimed.then(|| regions(source))?;
        let is_all_junk = regions == [Region::new(0, source.len(), Content::Nested)];
        (!is_all_junk).then_some(regions)
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        match self {
            Self::Plain => specimens::files(),
            Self::Preceded => vec![specimens::cut_stream()],
        }
    }
}

/// The head may have room for only one frame and the header of the next.
fn starts_with_frames(head: &[u8]) -> bool {
    Header::parse(head).is_some() && syntax::frames(head).next().is_some_and(|frame| frame.range.start == 0)
}

/// Where `data` has convincing runs of frames.
fn runs(data: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let mut frames = syntax::frames(data).peekable();
    std::iter::from_fn(move || {
        loop {
            let first = frames.next()?;
            let mut run = first.range;
            let mut count = 1;
            while let Some(next) = frames.next_if(|next| next.range.start == run.end) {
                run.end = next.range.end;
                count += 1;
            }
            if count >= CONVINCING_RUN {
                return Some(run);
            }
        }
    })
}

fn regions(source: &Source) -> Vec<Region> {
    let mut regions = Vec::new();
    let mut at = 0;
    while at < source.len() && regions.len() < MAX_REGIONS {
        if let Some(end) = tags::split(source, at, &mut regions) {
            at = end;
            continue;
        }
        let Some(sound) = next_sound(source, at) else {
            regions.push(Region { range: at..source.len(), content: Content::Nested });
            break;
        };
        if sound.start > at {
            regions.push(Region { range: at..sound.start, content: Content::Nested });
        }
        at = sound.end;
        regions.push(Region { range: sound, content: Content::custom(&MP3, [0; 3]) });
    }
    regions
}

/// The first frames from `from` on, up to a long stretch without any. Short junk before them is included, but
/// not a tag at either end, so a file that is tagged anew shares all of its sound with the old one.
fn next_sound(source: &Source, from: usize) -> Option<Range<usize>> {
    let mut sound: Option<Range<usize>> = None;
    let mut offset = from;
    // Windows grow, so that little is read beyond a run that is short.
    let mut len = 8 * Header::MAX_FRAME_LEN;
    loop {
        let window = source.read(offset, len);
        for run in runs(&window) {
            let run = offset + run.start..offset + run.end;
            match &mut sound {
                Some(sound) if run.start > sound.end + MAX_JUNK_LEN => return Some(sound.clone()),
                Some(sound) => sound.end = sound.end.max(run.end),
                None if run.start <= from + MAX_JUNK_LEN => sound = Some(from..run.end),
                None => sound = Some(run),
            }
        }
        if window.len() < len {
            return sound;
        }
        // They overlap by enough for a run that the end of one has cut short.
        offset += len - (CONVINCING_RUN + 1) * Header::MAX_FRAME_LEN;
        len = (2 * len).min(WINDOW_LEN);
        if sound.as_ref().is_some_and(|sound| offset > sound.end + MAX_JUNK_LEN) {
            return sound;
        }
    }
}
