//! The data with their geometries, which is all that does not depend on the parameters.

use crate::control::Outcome;
use crate::covariance::cost::Settings;
use crate::latent::{Data, Source};
use crate::whitening::{geometry, Geometry};
use std::sync::Arc;

#[derive(Clone)]
pub struct Whitened {
    pub data: Arc<Data>,
    pub geometry: Arc<dyn Geometry>,
    /// That of the shared fields' points.
    pub shared: Arc<dyn Geometry>,
    pub settings: Settings,
}

impl Whitened {
    pub fn new(source: Source, settings: Settings) -> Outcome<Self> {
        let is_direct = source.inputs.iter().all(|own| !own.noisy && own.remote_points.is_empty());
        assert!(is_direct, "R/model-options.R refuses other data");
        let of = |points: &[_]| geometry(points, source.areas.as_deref(), settings.neighbours);
        let own =
            source.timeline.as_ref().map_or_else(|| of(&source.reference), |own| own.geometry())?;
        let is_same = source.shared.is_empty() || source.shared_points == source.reference;
        let shared = if is_same { own.clone() } else { of(&source.shared_points)? };
        Ok(Self { data: Arc::new(Data::new(source)), geometry: own, shared, settings })
    }

    pub fn is_dense(&self) -> bool {
        self.settings.neighbours == 0
    }

    /// The data with these values of the loadings that are estimated.
    pub fn loaded(&self, loadings: &[f64]) -> Arc<Data> {
        match loadings {
            [] => self.data.clone(),
            _ => Arc::new(Data::new(self.data.source.clone().with_loadings(loadings))),
        }
    }
}
