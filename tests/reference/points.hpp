#pragma once

// The point models' kernels, written as plainly as they can be, in double.

#include "backend/areal.hpp"
#include "backend/prediction.hpp"
#include "backend/vecchia.hpp"

namespace aerofuse::reference {

std::unique_ptr<backend::ArealField> make_areal_field(const backend::ArealSpec& spec);
std::unique_ptr<backend::PredictionBuffer> make_prediction_buffer(const backend::PredictionSpec& spec);
std::unique_ptr<backend::Kriger> prepare(backend::DenseKriging kriging);
std::unique_ptr<backend::Kriger> prepare(backend::TaperedKriging kriging);
std::unique_ptr<backend::Vecchia> make_vecchia(std::shared_ptr<const backend::VecchiaSpec> spec);

/// Without the noise and the scales.
double plain_covariance(const backend::DailyLaw& law, const backend::VecchiaRow& a, const backend::VecchiaRow& b);

/// The mean of exp(-d / range) over every pair of the two locations' points.
double block_correlation(const backend::Location& a, const backend::Location& b, double range);

}  // namespace aerofuse::reference
