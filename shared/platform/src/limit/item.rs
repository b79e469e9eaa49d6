//! A counter's item: `level`; for a sliding limit, `m<slot in hex>` for each checkpoint and `r<slot in hex>` for what was given
//! back; for a bucket, `interval`, `at` and `give_backs`.

use tollgate_rules::Problem;
use tollgate_rules::limit::{Count, Pace, Step, Undo};

use crate::store::{Item, ItemKey, Write};

pub fn read(item: &Item) -> Result<Count, Problem> {
    let pace = item.field("interval")?.zip(item.field("at")?).map(|(interval, at)| Pace { interval, at });
    let number = |name| item.field(name).map(Option::unwrap_or_default);
    let mut count = Count { level: number("level")?, pace, give_backs: number("give_backs")?, ..Count::default() };
    for name in item.names() {
        for (prefix, slots) in [('m', &mut count.checkpoints), ('r', &mut count.returned)] {
            if let Some(slot) = name.strip_prefix(prefix).and_then(|slot| i64::from_str_radix(slot, 16).ok()) {
                slots.extend(item.field(name)?.map(|number: i64| (slot, number)));
            }
        }
    }
    Ok(count)
}

pub fn write(key: ItemKey, step: &Step) -> Write {
    let has_room = "attribute_not_exists(#level) OR #level < :below";
    let same_pace = "attribute_not_exists(#interval) OR #interval = :interval";
    let paced = |key, level: &str, pace: Pace| {
        let write = Write::update(key, format!("SET #level = {level}, #interval = :interval, #at = :at"));
        write.value(":interval", pace.interval).value(":at", pace.at)
    };
    match *step {
        Step::Count { below } => {
            Write::update(key, "ADD #level :one").when(has_room).value(":one", 1).value(":below", below)
        }
        Step::Log { below, start, slot, ref forget } => {
            let forgotten: Vec<_> = forget.iter().map(|slot| format!("#m{slot:x}, #r{slot:x}")).collect();
            let removal = if forget.is_empty() { String::new() } else { format!(" REMOVE {}", forgotten.join(", ")) };
            // Every operand reads the item as it was before the update.
            let total = "if_not_exists(#level, :start)";
            let checkpoint = format!("#m{slot:x} = if_not_exists(#m{slot:x}, {total})");
            Write::update(key, format!("SET {checkpoint}, #level = {total} + :one{removal}"))
                .when(has_room)
                .value(":one", 1)
                .value(":start", start)
                .value(":below", below)
        }
        Step::Restart(pace) => paced(key, ":level", pace)
            .when("attribute_not_exists(#level) OR #level <= :at")
            .when(same_pace)
            .value(":level", pace.at.saturating_add(pace.interval)),
        Step::Queue { pace, latest } => paced(key, "#level + :interval", pace)
            .when("#level > :at AND #level <= :latest")
            .when(same_pace)
            .value(":latest", latest),
        Step::Rescale { from, to, pace } => still_at(paced(key, ":level", pace).value(":level", to), from),
    }
}

pub fn undo(key: ItemKey, undo: &Undo) -> Write {
    let lower = |key| Write::update(key, "SET #level = #level - :returned");
    match *undo {
        Undo::Count => lower(key).when("#level > :zero").value(":zero", 0).value(":returned", 1),
        Undo::Log { slot } => Write::update(key, format!("ADD #r{slot:x} :returned"))
            .when(format!("attribute_exists(#m{slot:x})"))
            .value(":returned", 1),
        Undo::Refill { pace, nanos, give_backs } => {
            let write = lower(key)
                .also("ADD", "#give_backs :one")
                .when("#interval = :interval AND #at <= :at")
                .value(":one", 1)
                .value(":interval", pace.interval)
                .value(":at", pace.at)
                .value(":returned", nanos);
            let Some(seen) = give_backs else { return write };
            write.when("attribute_not_exists(#give_backs) OR #give_backs = :seen").value(":seen", seen)
        }
    }
}

/// Leaves a bucket with nothing used.
pub fn empty(key: ItemKey, level: i64) -> Write {
    still_at(Write::update(key, "SET #level = :zero").value(":zero", 0), level)
}

fn still_at(write: Write, level: i64) -> Write {
    let condition = if level == 0 { "attribute_not_exists(#level) OR #level = :from" } else { "#level = :from" };
    write.when(condition).value(":from", level)
}
