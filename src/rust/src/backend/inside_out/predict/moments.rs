//! Each target's mean and standard deviation.
//!
//! Where the hidden values are solved for iteratively, variances come from simulated deviations.
//! That of a missing cell given all but the cells at its site is known, and only the rest is
//! simulated (Siden, Lindgren, Bolin and Villani, 2018).

use super::super::hidden::{Direct, Iterative, System, PROBES};
use super::super::values::{unit_term, Values};
use super::kriging::Kriging;
use crate::control::Outcome;
use crate::linalg::lanes::LANES;
use crate::linalg::*;
use crate::model::{Data, Hidden, Integrate};
use crate::parameters::Parameters;
use crate::predict::{Request, Targets};
use crate::random::stream;
use rayon::prelude::*;

struct Posterior {
    mode: Hidden,
    /// By variable, R for which `R' R` is the covariance of its hidden values.
    roots: Vec<Matrix>,
    /// By variable, the variance of each target on the reference set, if that is not from R. It
    /// is NaN for one that is observed.
    variances: Option<Vec<Vec<f64>>>,
}

fn factorised(system: &System) -> Outcome<Posterior> {
    let direct = Direct::new(system)?;
    let factor = direct.factorise(Integrate::CellsAndCoefficients)?;
    Ok(Posterior { mode: direct.mode(&factor), roots: direct.roots(&factor)?, variances: None })
}

/// The streams are named by the parameters, so that the errors average out over draws of those.
/// Expectation propagation, which has soft cells, needs the same ones each time.
fn simulated(system: &System, targets: &[Targets], probes: usize) -> Outcome<Posterior> {
    let (solver, batches) = (Iterative::new(system)?, probes.div_ceil(PROBES));
    let (name, share) = (
        system.coupling.precision[(0, 0)].to_bits() * u64::from(!system.has_soft_cells()),
        1.0 / (batches * PROBES) as f64,
    );
    let place = |i: usize, slot: usize| {
        Some(system.parts[i].of_cells.start + system.data.variables[i].cell_at(slot)?)
    };
    let batch = |number: usize| {
        // The first gives the mean, whose error only averages out where there are many draws.
        let error = if number == 0 && batches > 1 { 1e-8 } else { 1e-3 };
        let mut given = solver.probing(stream(&[name, number as u64]));
        let found = solver
            .solve(
                (given.clone(), None),
                [Integrate::CellsAndCoefficients; LANES],
                solver.tolerance(error),
            )?
            .values;
        // A cell's mean given the rest is its deviation less the site's solution of its right side.
        let scaled = |x: &mut Bundle<LANES>| {
            x.iter_mut().zip(&solver.blocks.scales).for_each(|(x, own)| *x = x.map(|x| x * own))
        };
        scaled(&mut given);
        solver.blocks.solve(&mut given);
        scaled(&mut given);
        let of_variable = |(i, own): (usize, &Targets)| -> Vec<f64> {
            let square = |(t, &slot): (usize, &usize)| {
                let Some(at) = place(i, slot) else { return f64::NAN };
                let mut sum = found[at];
                add_multiple(&mut sum, -1.0, &given[at]);
                let coefficients =
                    found[system.parts[i].of_coefficients.clone()].iter().enumerate();
                let design = &system.data.variables[i].design;
                coefficients.for_each(|(j, x)| {
                    add_multiple(&mut sum, own.covariates[(t, j)] + design[(slot, j)], x)
                });
                share * sum[1..].iter().map(|x| x * x).sum::<f64>()
            };
            own.slots.iter().enumerate().map(square).collect()
        };
        Ok((Vec::from_iter(targets.iter().enumerate().map(of_variable)), found))
    };
    let known = solver.blocks.variances();
    let within_site = |i: usize, &slot: &usize| {
        place(i, slot).map_or(f64::NAN, |at| known[at] * solver.blocks.scales[at].powi(2))
    };
    let mut variances: Vec<Vec<f64>> = (0..targets.len())
        .map(|i| targets[i].slots.iter().map(|slot| within_site(i, slot)).collect())
        .collect();
    let mut roots: Vec<Matrix> = system
        .parts
        .iter()
        .map(|own| Matrix::scratch(batches * PROBES, own.places().len()))
        .collect();
    let mut mode = Hidden::new();
    for wave in Vec::from_iter(0..batches).chunks(rayon::current_num_threads()) {
        let all: Vec<_> = wave.par_iter().map(|&number| batch(number)).collect::<Outcome<_>>()?;
        for (&number, (squares, found)) in wave.iter().zip(all) {
            mode = if number == 0 { system.to_hidden(&found, 0) } else { mode };
            for (i, part) in system.parts.iter().enumerate() {
                add_multiple(&mut variances[i], 1.0, &squares[i]);
                for (k, own) in found[part.places()].iter().enumerate() {
                    let out = roots[i].column_mut(k)[number * PROBES..].iter_mut();
                    out.zip(&own[1..]).for_each(|(to, x)| *to = share.sqrt() * x);
                }
            }
        }
    }
    Ok(Posterior { mode, roots, variances: Some(variances) })
}

/// With no `probes` it factorises.
pub fn moments(
    (data, values): (&Data, &Values),
    parameters: &dyn Parameters,
    Request { targets, new }: &Request,
    probes: usize,
) -> Outcome<Vec<[f64; 2]>> {
    let system = System::new(data, values);
    let posterior =
        if probes == 0 { factorised(&system)? } else { simulated(&system, targets, probes)? };
    let of_variable = |i: usize| {
        let (variable, own, root, mode) =
            (&data.variables[i], &targets[i], &posterior.roots[i], &posterior.mode[i]);
        let (residuals, cells, sill) =
            (data.residuals(i, mode), variable.free.len(), parameters.marginal(i).variance);
        // A target is its regression, a sum of residuals, and an error of variance `left`.
        let summary = |covariates: &Matrix, t: usize, reads: &[(usize, f64)], left: f64| {
            let (mut mean, mut spread) = (0.0, vec![0.0; root.rows()]);
            for &(site, weight) in reads {
                mean += weight * residuals[site];
                variable
                    .cell_at(site)
                    .iter()
                    .for_each(|&k| add_multiple(&mut spread, weight, root.column(k)));
            }
            for j in 0..variable.coefficients {
                let through: f64 =
                    reads.iter().map(|&(site, x)| x * variable.design[(site, j)]).sum();
                add_multiple(&mut spread, covariates[(t, j)] + through, root.column(cells + j));
                mean += covariates[(t, j)] * mode[cells + j];
            }
            [mean, (dot(&spread, &spread) + sill * left).max(0.0).sqrt()]
        };
        let free_cell = |(t, &slot): (usize, &usize)| {
            let [mean, sd] = summary(&own.covariates, t, &[(slot, 1.0)], 0.0);
            let known = posterior.variances.as_ref().map(|known| known[i][t]);
            [mean, known.filter(|own| !own.is_nan()).map_or(sd, f64::sqrt)]
        };
        let mut found: Vec<_> = own.slots.iter().enumerate().map(free_cell).collect();
        let kriging = Kriging {
            variable: i,
            term: unit_term(data, parameters, i),
            whitener: &values.whiteners[i],
            known: data.reference(),
            with_nugget: own.with_nugget,
        };
        let all = Vec::from_iter(0..own.points.len());
        found.extend(kriging.summarise(
            (&own.points, own.near.as_ref()),
            &all,
            |t, reads, left| summary(&own.covariates, own.slots.len() + t, reads, left),
        )?);
        let joined = new.cells.get(i).map(|cells| {
            kriging.summarise((&new.points, new.near.as_ref()), &cells.sites, |t, reads, left| {
                summary(&cells.covariates, t, reads, left)
            })
        });
        Ok((found, joined.transpose()?.unwrap_or_default()))
    };
    let (extended, joined): (Vec<Vec<_>>, Vec<Vec<_>>) =
        (0..targets.len()).into_par_iter().map(of_variable).collect::<Outcome<_>>()?;
    Ok([extended.concat(), joined.concat()].concat())
}
