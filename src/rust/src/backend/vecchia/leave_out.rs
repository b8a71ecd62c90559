//! The density of each observation given the others, and a draw of all that is hidden. Only the
//! process at a noisy observation's own site is integrated out.

use super::linear::process;
use super::nodes::Nearest;
use super::noise::Noise;
use crate::control::Outcome;
use crate::linalg::Matrix;
use crate::model::{Keep, Model};
use crate::parameters::Parameters;
use crate::predict::LeftOut;

pub fn densities(
    nearest: &Nearest,
    model: &Model,
    parameters: &dyn Parameters,
    rng: &mut rand_pcg::Pcg64,
) -> Outcome<Vec<LeftOut>> {
    let (data, conditionals) = (&model.data, model.factorise(parameters, Keep::Nothing)?);
    let at = model.at(parameters, &conditionals);
    let (hidden, count) = (at.draw_hidden(rng)?, data.source.inputs.len());
    let values = Matrix::from_columns((0..count).map(|i| process(data, i, &hidden)));
    let [mut precision, mut pull] = [(); 2].map(|()| Matrix::zeros(values.rows(), count));
    for (index, node) in model.trie.nodes.iter().enumerate().filter(|own| own.1.members[0] < count)
    {
        let stencil = nearest.stencil(at, index);
        for row in 0..stencil.sets.rows() {
            let of = |(a, &i): (usize, &usize)| {
                stencil.reads(row, a).map(move |(site, x)| ((site, i), x))
            };
            let reads = || node.members.iter().enumerate().flat_map(of);
            let innovation: f64 = reads().map(|(at, weight)| weight * values[at]).sum();
            for (at, weight) in reads() {
                precision[at] += weight * weight;
                pull[at] += weight * innovation;
            }
        }
    }
    let mut found = Vec::new();
    for (i, slots) in data.source.inputs.iter().map(|input| &input.slots).enumerate() {
        let Some(Noise { errors, variances, .. }) = Noise::of(data, parameters, i, &hidden) else {
            found.extend(slots.iter().map(|&slot| [precision[(slot, i)], pull[(slot, i)]]));
            continue;
        };
        for (k, &slot) in slots.iter().enumerate() {
            precision[(slot, i)] += 1.0 / variances[k];
            pull[(slot, i)] -= errors[k] / variances[k];
        }
        found.extend(slots.iter().enumerate().map(|(k, &slot)| {
            let (whole, own) = (precision[(slot, i)], 1.0 / variances[k]);
            [own - own * own / whole, own * (errors[k] + pull[(slot, i)] / whole)]
        }));
    }
    Ok(found)
}
