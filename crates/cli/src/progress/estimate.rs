//! How far a job has got, between its reports.
//!
//! A block is reported only once it is coded, which at the highest level takes a minute. Meanwhile the position
//! moves on at the pace so far, ever more slowly as it nears the most that may be under way.

/// The most that is taken to be under way: a full block on each of two cores, or twice the longest step so far.
const USUAL_UNDER_WAY: f64 = 64e6;
/// Bytes a second while the reports do not tell. It is about the slowest level's pace, as a bar cannot go back.
const SLOWEST_PACE: f64 = 1e6;
/// Reports tell the pace once they span this many seconds. The first are often of duplicates, which take no time.
const TELLING_SPAN: f64 = 2.0;
/// They stop telling it after a silence of this many times their span.
const TELLING_SILENCE: f64 = 2.0;

/// What the bar is to show.
#[derive(Debug)]
pub struct Reading {
    /// How long the job has run.
    pub seconds: f64,
    /// Bytes that it has got through.
    pub position: f64,
    /// Bytes in all, if that is known.
    pub total: Option<f64>,
    /// Bytes a second, once enough has been reported to tell.
    pub pace: Option<f64>,
}

impl Reading {
    /// Seconds to go, if the rest of the bar fills as fast as it has so far.
    pub fn seconds_left(&self) -> Option<f64> {
        Some((self.total? - self.position) / self.pace?)
    }
}

#[derive(Default)]
pub struct Estimate {
    position: f64,
    /// What had been reported at the last update.
    done: f64,
    longest_step: f64,
    /// The times of the last update before any work was known of, of the last at all, and of the last with news.
    began_at: f64,
    updated_at: f64,
    reported_at: f64,
}

impl Estimate {
    /// Takes the job's reports so far, `seconds` after its start.
    pub fn update(&mut self, seconds: f64, done: u64, planned: u64) -> Reading {
        let done = done as f64;
        let total = Some(planned as f64).filter(|&total| total > 0.0);
        if total.is_none() && done == 0.0 {
            self.began_at = seconds;
        }
        if done > self.done {
            self.longest_step = self.longest_step.max(done - self.done);
            self.done = done;
            self.reported_at = seconds;
        }
        let span = self.reported_at - self.began_at;
        let is_telling = span >= TELLING_SPAN && seconds - self.reported_at <= TELLING_SILENCE * span;
        self.position = self.position.max(done);
        if let Some(total) = total {
            let pace = if is_telling { done / span } else { SLOWEST_PACE };
            self.creep(pace * (seconds - self.updated_at), total);
        }
        self.updated_at = seconds;
        let position = self.position.min(total.unwrap_or(f64::MAX));
        let pace = is_telling.then(|| position / (seconds - self.began_at));
        Reading { seconds, position, total, pace }
    }

    /// Moves on by up to `step` bytes, and never as far as all that may be under way.
    fn creep(&mut self, step: f64, total: f64) {
        let under_way = USUAL_UNDER_WAY.max(2.0 * self.longest_step).min(total - self.done);
        let room = self.done + under_way - self.position;
        if room > 0.0 {
            let slowed = step * (room / under_way).powi(2);
            self.position += slowed.min(room / 2.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A reading for each second of a job of 320 MB, which reports 32 MB every 20 seconds.
    fn readings() -> Vec<Reading> {
        let mut estimate = Estimate::default();
        (1..200).map(|second| estimate.update(second as f64, second / 20 * 32_000_000, 320_000_000)).collect()
    }

    #[test]
    fn the_position_moves_every_second_between_reports_and_stops_short_of_the_end() {
        let readings = readings();
        assert!(readings.array_windows().all(|[before, after]| after.position > before.position + 1e5));
        assert!(readings.iter().all(|reading| reading.position < 320e6));
    }

    #[test]
    fn the_time_left_is_near_the_truth_and_is_not_guessed_before_the_first_report() {
        for reading in readings() {
            match reading.seconds_left() {
                None => assert!(reading.seconds < 20.0),
                Some(left) => assert!((left - (200.0 - reading.seconds)).abs() < 40.0, "{reading:?}"),
            }
        }
    }

    #[test]
    fn a_job_that_has_stalled_is_not_shown_to_finish_and_gets_no_time_left() {
        let mut estimate = Estimate::default();
        let last = (1..10_000).map(|second| estimate.update(second as f64, 10_000_000, 1_000_000_000)).last();
        assert!(last.is_some_and(|last| last.position < 1e8 && last.seconds_left().is_none()));
    }
}
