#pragma once

// The point models' kernels, written as plainly as they can be, in double.

#include "backend/areal.hpp"
#include "backend/filter.hpp"
#include "backend/predictor.hpp"
#include "spatial/dense.hpp"

namespace aerofuse::reference {

std::unique_ptr<backend::ArealField> make_areal_field(const backend::ArealSpec& spec);
backend::Kriged krige(const backend::DenseKriging& job, std::span<const backend::Location> places);
std::unique_ptr<backend::TaperedKriger> make_kriger(backend::TaperedKriging kriging);
std::unique_ptr<backend::Vecchia> make_vecchia(std::shared_ptr<const backend::VecchiaSpec> spec);
std::unique_ptr<backend::Likelihood> make_filter(std::shared_ptr<const backend::FilterSpec> spec);
std::unique_ptr<backend::Likelihood> make_likelihood(std::shared_ptr<const backend::LikelihoodSpec> spec);
const backend::Predictor& predictor();

/// A row of Vecchia's factor, whose members end with the reading itself. NaN if their covariance is not definite.
spatial::Vector plain_weights(const backend::Covariance& law, std::span<const backend::VecchiaRow> rows,
                              std::span<const int> members);

/// The mean of exp(-d / range) over every pair of the two locations' points.
double block_correlation(const backend::Location& a, const backend::Location& b, double range);

}  // namespace aerofuse::reference
