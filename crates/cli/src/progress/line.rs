//! The bar's line of text.

use super::estimate::Reading;
use crate::show;

/// The bar has this many columns, and fewer if the figures need them.
const BAR_WIDTH: usize = 40;
const MIN_BAR_WIDTH: usize = 5;
/// The figures are padded to their longest, so that the bar keeps its width.
const FIGURES_WIDTH: usize = 50;
/// Columns a second that the mark moves, where the end is not known.
const SWEEP_PACE: f64 = 5.0;
const SPINNER: [char; 4] = ['-', '\\', '|', '/'];

/// At most `width` columns of ASCII.
pub fn render(reading: &Reading, width: usize) -> String {
    let step = (reading.seconds * SWEEP_PACE) as usize;
    let bar_width = width.saturating_sub(FIGURES_WIDTH + "- [] ".len()).clamp(MIN_BAR_WIDTH, BAR_WIDTH);
    let bar = match reading.total {
        Some(total) => "=".repeat((reading.position / total * (bar_width - 1) as f64) as usize) + ">",
        None => " ".repeat(sweep(step, bar_width - "<=>".len())) + "<=>",
    };
    let mut line = format!("{} [{bar:<bar_width$}] {}", SPINNER[step % SPINNER.len()], figures(reading));
    line.truncate(width);
    line
}

/// Goes from 0 to `last` and back.
fn sweep(step: usize, last: usize) -> usize {
    last - (step % (2 * last)).abs_diff(last)
}

fn figures(reading: &Reading) -> String {
    let mut figures = Vec::new();
    match reading.total {
        Some(total) => {
            let percent = (reading.position / total * 1000.0).floor() / 10.0;
            figures.push(format!("{percent:4.1}% of {}", show::size(total as u64)));
        }
        None if reading.position > 0.0 => figures.push(show::size(reading.position as u64)),
        None => {}
    }
    figures.extend(reading.pace.map(|pace| format!("{}/s", show::size(pace as u64))));
    figures.push(match reading.seconds_left() {
        Some(left) if left > 0.0 => format!("{} left", show::whole_seconds(left.ceil() as u64)),
        _ => format!("{} so far", show::whole_seconds(reading.seconds as u64)),
    });
    figures.join(", ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bar_the_percentage_and_the_time_left_say_the_same() {
        let reading = Reading { seconds: 20.0, position: 50e6, total: Some(200e6), pace: Some(2.5e6) };
        assert_eq!(render(&reading, 76), "- [=====>               ] 25.0% of 200 MB, 2.50 MB/s, 60 s left");
    }

    #[test]
    fn the_line_fits_any_terminal_and_moves_where_the_end_is_not_known() {
        let at = |seconds| Reading { seconds, position: 0.0, total: None, pace: None };
        assert!((0..200).all(|width| render(&at(1e9), width).len() <= width));
        assert_ne!(render(&at(1.0), 77).find('<'), render(&at(2.0), 77).find('<'));
    }
}
