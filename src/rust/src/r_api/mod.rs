//! The boundary with R. Only this file, `session` and `guard` know extendr: arguments
//! are copied into plain values, a named task runs on worker threads, and its result or
//! failure returns as a value for R to raise.

mod columns;
mod description;
mod families;
mod guard;
mod inference;
mod prediction;
mod read;
mod saved;
mod session;
mod tasks;

use crate::record::Value;
use extendr_api::prelude::*;

fn from_r(object: &Robj) -> Value {
    if let Some(list) = object.as_list() {
        // As in R, a field that is NULL is absent.
        let items = list.iter().filter(|(_, item)| !item.is_null());
        return Value::List(items.map(|(name, item)| (name.to_owned(), from_r(&item))).collect());
    }
    if let Some(text) = object.as_str() {
        return Value::Text(text.to_owned());
    }
    let reals = object.as_real_slice().map(<[f64]>::to_vec);
    let integers = || Some(object.as_integer_slice()?.iter().map(|&x| f64::from(x)).collect());
    let flags =
        || Some(object.as_logical_slice()?.iter().map(|x| f64::from(x.is_true())).collect());
    let shape =
        object.dim().filter(|dim| dim.len() == 2).map(|dim| [0, 1].map(|k| dim[k].0 as usize));
    Value::Numbers(reals.or_else(integers).or_else(flags).unwrap_or_default(), shape)
}

fn to_r(value: Value) -> Robj {
    match value {
        Value::Text(text) => text.into(),
        Value::Numbers(values, None) => Doubles::from_values(values).into(),
        Value::Numbers(values, Some([rows, cols])) => {
            RMatrix::<f64>::new_matrix(rows, cols, |i, j| values[i + j * rows]).into()
        }
        Value::List(items) if items.iter().all(|(name, _)| name.is_empty()) => {
            List::from_values(items.into_iter().map(|(_, item)| to_r(item)).collect::<Vec<_>>())
                .into()
        }
        Value::List(items) => {
            let items: Vec<(String, Robj)> =
                items.into_iter().map(|(name, item)| (name, to_r(item))).collect();
            List::from_pairs(items).into()
        }
    }
}

/// Returns `list(value = )` or `list(failure = , detail = )`. `progress` is `NULL` or
/// a function of the number of steps done.
#[extendr]
fn run_task(task: &str, arguments: Robj, threads: i32, progress: Robj) -> Robj {
    let arguments = from_r(&arguments);
    let work = || tasks::run(task, &arguments);
    match session::supervise(threads.max(1) as usize, progress.as_function(), work) {
        Ok(value) => to_r(value),
        Err(condition) => list!(failure = "error", detail = condition).into(),
    }
}

extendr_module! {
    mod stitchgp;
    fn run_task;
}
