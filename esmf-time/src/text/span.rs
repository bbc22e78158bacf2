//! Intervals to and from ISO 8601.

use std::fmt;
use std::str::FromStr;

use super::instant::parse_saved;
use super::{Fraction, Scanner, fraction_text, quoted, split_calendar};
use crate::error::error;
use crate::interval::Basis;
use crate::ratio::Ratio;
use crate::{Calendar, Error, Result, TimeInterval, Unit};

impl FromStr for TimeInterval {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        parse(text).map_err(|cause| {
            cause.context(format_args!(
                "{} is not an interval such as PT6H, P1M or `30 days`",
                quoted(text)
            ))
        })
    }
}

fn parse(text: &str) -> Result<TimeInterval> {
    if let Some(slash) = text.find("/P").or_else(|| text.find("/-P")) {
        let interval = scan_iso(&mut Scanner(text[slash + 1..].trim_end()))?;
        return Ok(interval.starting(parse_saved(&text[..slash])?));
    }
    let (text, calendar) = split_calendar(text)?;
    let scan =
        if text.trim_start_matches(['+', '-']).starts_with('P') { scan_iso } else { scan_words };
    let interval = scan(&mut Scanner(text))?;
    Ok(calendar.map_or(interval, |calendar| interval.on(calendar)))
}

fn term(count: Ratio, one: TimeInterval) -> Result<TimeInterval> {
    if one.has_months() && count.denominator() != 1 {
        return Err(error!(Syntax, "years and months must be whole"));
    }
    one.scaled(count)
}

fn scan_iso(text: &mut Scanner<'_>) -> Result<TimeInterval> {
    use TimeInterval as T;
    let date_units =
        [("Y", T::years(1)), ("M", T::months(1)), ("W", T::days(7)), ("D", T::days(1))];
    let clock_units = [("H", T::hours(1)), ("M", T::minutes(1)), ("S", T::seconds(1))];
    let sign = text.sign();
    if !text.eat("P") {
        return Err(text.expected("`P`"));
    }
    let (mut units, mut in_date, mut sum) = (date_units.iter(), true, T::ZERO);
    loop {
        if in_date && text.eat("T") {
            (units, in_date) = (clock_units.iter(), false);
        }
        let count = text.number()?;
        let Some((_, one)) = units.find(|(letter, _)| text.eat(letter)) else {
            let order =
                if in_date { "Y, M, W or D, in that order," } else { "H, M or S, in that order," };
            return Err(text.expected(order));
        };
        sum = sum.checked_add(term(count.times(sign)?, *one)?)?;
        if text.0.is_empty() {
            return Ok(sum);
        }
    }
}

fn scan_words(text: &mut Scanner<'_>) -> Result<TimeInterval> {
    let (sign, mut sum) = (text.sign(), TimeInterval::ZERO);
    loop {
        let count = text.number()?;
        text.skip_blanks();
        let at_unit = Scanner(text.0);
        let one = match text.take_while(|c| c.is_ascii_alphabetic()) {
            "w" | "week" | "weeks" => Some(TimeInterval::days(7)),
            word => Unit::named(word).map(|unit| TimeInterval::new(1, unit)),
        };
        let one =
            one.ok_or_else(|| at_unit.expected("a unit (s, min, h, d, weeks, months, years)"))?;
        sum = sum.checked_add(term(count.times(sign)?, one)?)?;
        text.skip_blanks();
        if text.0.is_empty() {
            return Ok(sum);
        }
    }
}

/// Returns decimals where they end, else `n/d`.
pub(super) fn number_text(number: Ratio) -> String {
    let fraction = fraction_text(number.abs().above_floor(), Fraction::Exact);
    if fraction.starts_with(':') {
        return format!("{}/{}", number.numerator(), number.denominator());
    }
    format!("{}{}{fraction}", if number.sign().is_lt() { "-" } else { "" }, number.abs().floor())
}

impl TimeInterval {
    /// Returns ESMF's `timeString`, which names every unit and writes a fraction as `:n/d`.
    pub fn to_fraction_string(self) -> Result<String> {
        self.to_esmf_string(Fraction::Ratio)
    }

    /// Returns ESMF's `timeStringISOFrac`, which cuts a fraction of a second to nine decimals.
    pub fn to_decimal_string(self) -> Result<String> {
        self.to_esmf_string(Fraction::Nanoseconds)
    }

    fn to_esmf_string(self, style: Fraction) -> Result<String> {
        use Unit::{Day, Hour, Minute, Month, Year};
        let in_days =
            matches!(self.basis, Basis::Calendar(Calendar::Custom(_))) && !self.has_months();
        let units = [Year, Month, Day, Hour, Minute];
        // Days of a custom calendar stay days, as in ESMF.
        let (mut counts, rest) = self.split_with_rest(&units[if in_days { 2 } else { 0 }..])?;
        counts.splice(..0, std::iter::repeat_n(0, units.len() - counts.len()));
        let seconds = rest.exact_seconds()?;
        let mut fraction = fraction_text(seconds.abs().above_floor(), style);
        let mut whole = seconds.trunc().to_string();
        if seconds.sign().is_lt() && fraction.starts_with(':') {
            fraction.insert(1, '-');
        } else if seconds.sign().is_lt() && seconds.trunc() == 0 {
            whole.insert(0, '-');
        }
        let [years, months, days, hours, minutes] = [0, 1, 2, 3, 4].map(|index| counts[index]);
        Ok(format!("P{years}Y{months}M{days}DT{hours}H{minutes}M{whole}{fraction}S"))
    }

    fn text(self) -> Result<String> {
        let (hours, rest) = self.seconds.div_rem(Ratio::whole(3600))?;
        let (minutes, seconds) = rest.div_rem(Ratio::whole(60))?;
        let [years, months, hours, minutes] =
            [self.years.into(), self.months.into(), hours, minutes].map(Ratio::whole);
        let parts = [
            (years, 'Y'),
            (months, 'M'),
            (self.days, 'D'),
            (hours, 'H'),
            (minutes, 'M'),
            (seconds, 'S'),
        ];
        let negative = parts.iter().all(|(count, _)| count.sign().is_le());
        let join = |parts: &[(Ratio, char)]| -> String {
            let shown = parts.iter().filter(|(count, _)| !count.is_zero());
            shown
                .map(|&(count, letter)| {
                    format!("{}{letter}", number_text(if negative { -count } else { count }))
                })
                .collect()
        };
        let sign = if negative { "-" } else { "" };
        Ok(match (join(&parts[..3]), join(&parts[3..])) {
            (date, clock) if date.is_empty() && clock.is_empty() => "PT0S".to_owned(),
            (date, clock) if clock.is_empty() => format!("{sign}P{date}"),
            (date, clock) => format!("{sign}P{date}T{clock}"),
        })
    }
}

/// Prints ISO 8601, exactly. `{:#}` adds the calendar or the start that the interval is tied to.
impl fmt::Display for TimeInterval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = self.text().unwrap_or_else(|_| format!("PT{}S", number_text(self.seconds)));
        match self.basis {
            Basis::Calendar(calendar) if f.alternate() => f.pad(&format!("{text}[{calendar}]")),
            Basis::Start(start) if f.alternate() => f.pad(&format!("{start:#}/{text}")),
            _ => f.pad(&text),
        }
    }
}

impl fmt::Debug for TimeInterval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self:#}")
    }
}
