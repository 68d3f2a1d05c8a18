//! Which snapshots `compact` keeps. The rules mean what restic's do.

use cinch_tree::{Error, ErrorKind, Remedy, Result, Snapshot};
use jiff::civil::Date;
use jiff::tz::TimeZone;

use crate::{CompactOptions, snapshots};

/// What becomes of one snapshot.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Retention {
    /// The snapshot, under the number that it has before compacting.
    pub snapshot: Snapshot,
    /// Why it is kept. With no reason, it is dropped.
    pub reasons: Vec<KeepReason>,
}

impl Retention {
    /// Whether it is kept.
    pub fn is_kept(&self) -> bool {
        !self.reasons.is_empty()
    }
}

/// Why a snapshot is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum KeepReason {
    /// It was asked for, or all were.
    Chosen,
    /// It is among the latest.
    Last,
    /// It is the last of its day.
    Daily,
    /// It is the last of its week.
    Weekly,
    /// It is the last of its month.
    Monthly,
    /// It is the last of its year.
    Yearly,
    /// It has no date for the rules to judge it by.
    Undated,
}

impl KeepReason {
    /// The word that listings use for it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Chosen => "chosen",
            Self::Last => "last",
            Self::Daily => "daily",
            Self::Weekly => "weekly",
            Self::Monthly => "monthly",
            Self::Yearly => "yearly",
            Self::Undated => "undated",
        }
    }
}

/// Keeps the last snapshot in each of the latest `count` periods that have any.
struct Rule {
    reason: KeepReason,
    count: u64,
    /// Tells the period that a day is in from every other.
    period: fn(Date) -> (i16, i16),
}

impl CompactOptions {
    /// What becomes of each of `all`, whose days are those of `zone`.
    pub(crate) fn judge(&self, all: &[Snapshot], zone: &TimeZone) -> Result<Vec<Retention>> {
        let rules = self.rules();
        let mut chosen = self.snapshots.clone();
        for which in &self.select {
            chosen.extend(snapshots::find_all(all, which)?);
        }
        chosen.sort_unstable();
        check_all_exist(&chosen, all)?;
        let is_unsaid = chosen.is_empty() && rules.is_empty() && self.keep_last == 0 && !self.keep_all;
        if is_unsaid && all.len() > 1 {
            let cause =
                format!("it has {} snapshots, and those that are not kept are gone for good", all.len());
            return Err(Error::new(ErrorKind::Invalid, cause).with_remedy(Remedy::ChooseSnapshots));
        }

        let mut verdicts = Vec::new();
        for (at, snapshot) in all.iter().enumerate() {
            let mut reasons = Vec::new();
            if is_unsaid || self.keep_all || chosen.binary_search(&snapshot.number).is_ok() {
                reasons.push(KeepReason::Chosen);
            }
            if (all.len() - at) as u64 <= self.keep_last {
                reasons.push(KeepReason::Last);
            }
            if !rules.is_empty() && day_of(snapshot, zone).is_none() {
                reasons.push(KeepReason::Undated);
            }
            verdicts.push(Retention { snapshot: snapshot.clone(), reasons });
        }
        let mut dated: Vec<_> = verdicts
            .iter_mut()
            .filter_map(|verdict| Some((day_of(&verdict.snapshot, zone)?, verdict)))
            .collect();
        dated.sort_by_key(|(_, verdict)| verdict.snapshot.time);
        rules.iter().for_each(|rule| rule.apply(&mut dated));
        Ok(verdicts)
    }

    fn rules(&self) -> Vec<Rule> {
        let week = |day: Date| (day.iso_week_date().year(), day.iso_week_date().week().into());
        let rules = [
            Rule {
                reason: KeepReason::Daily,
                count: self.keep_daily,
                period: |day| (day.year(), day.day_of_year()),
            },
            Rule { reason: KeepReason::Weekly, count: self.keep_weekly, period: week },
            Rule {
                reason: KeepReason::Monthly,
                count: self.keep_monthly,
                period: |day| (day.year(), day.month().into()),
            },
            Rule { reason: KeepReason::Yearly, count: self.keep_yearly, period: |day| (day.year(), 0) },
        ];
        rules.into_iter().filter(|rule| rule.count > 0).collect()
    }
}

impl Rule {
    /// `dated` go from the oldest to the newest.
    fn apply(&self, dated: &mut [(Date, &mut Retention)]) {
        let periods = dated.chunk_by_mut(|(a, _), (b, _)| (self.period)(*a) == (self.period)(*b));
        let lasts = periods.rev().filter_map(|period| period.last_mut());
        for (_, verdict) in lasts.take(self.count.try_into().unwrap_or(usize::MAX)) {
            verdict.reasons.push(self.reason);
        }
    }
}

fn day_of(snapshot: &Snapshot, zone: &TimeZone) -> Option<Date> {
    let moment = jiff::Timestamp::from_second(snapshot.time?.seconds).ok()?;
    Some(zone.to_datetime(moment).date())
}

fn check_all_exist(numbers: &[u64], all: &[Snapshot]) -> Result<()> {
    let is_missing = |number: &&u64| all.binary_search_by_key(*number, |snapshot| snapshot.number).is_err();
    match numbers.iter().find(is_missing) {
        Some(&number) => Err(Error::no_snapshot(number, all.last().map_or(0, |last| last.number))),
        None => Ok(()),
    }
}
