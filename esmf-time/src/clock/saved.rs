//! Saving and restoring a clock with its alarms.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Alarm, Clock, Dial, Ringer, lock};

const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Saved {
    #[serde(deserialize_with = "known_version")]
    version: u32,
    name: String,
    dial: Dial,
    alarms: Vec<(String, Ringer)>,
}

/// Refuses another version as soon as it is read, since what follows may have another shape.
fn known_version<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u32, D::Error> {
    match u32::deserialize(deserializer)? {
        VERSION => Ok(VERSION),
        other => Err(serde::de::Error::custom(format!(
            "the saved clock has version {other}, not {VERSION}"
        ))),
    }
}

impl Clock {
    fn saved(&self) -> Saved {
        let shared = lock(&self.0);
        let alarms = shared.alarms.iter().map(|alarm| (alarm.name(), alarm.ringer())).collect();
        Saved { version: VERSION, name: shared.name.clone(), dial: shared.dial, alarms }
    }

    /// Puts this clock, for all its handles, in the state of `saved`. Alarms of the same name take
    /// the saved state, so their handles stay good; other saved alarms are added.
    pub fn restore(&self, saved: &Self) {
        let Saved { dial, alarms, .. } = saved.saved();
        let fault = lock(&saved.0).fault.clone();
        let mut unmatched = self.alarms();
        for (name, ringer) in alarms {
            match unmatched.iter().position(|alarm| alarm.name() == name) {
                Some(index) => unmatched.remove(index).replace_ringer(ringer),
                None => drop(Alarm::attach(name, ringer, self)),
            }
        }
        let mut shared = lock(&self.0);
        (shared.dial, shared.fault) = (dial, fault);
    }
}

impl Serialize for Clock {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if let Some(fault) = &lock(&self.0).fault {
            return Err(serde::ser::Error::custom(fault));
        }
        self.saved().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Clock {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        use serde::de::Error;
        let Saved { name, dial, alarms, .. } = Saved::deserialize(deserializer)?;
        dial.validate().map_err(Error::custom)?;
        let clock = Self::holding(name, dial, None);
        for (name, ringer) in alarms {
            dial.start.check_calendar(ringer.schedule.times.origin()).map_err(Error::custom)?;
            Alarm::attach(name, ringer, &clock);
        }
        Ok(clock)
    }
}
