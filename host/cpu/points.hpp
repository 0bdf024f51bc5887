#pragma once

// What the CPU back end makes for the point models.

#include "backend/areal.hpp"
#include "backend/filter.hpp"
#include "backend/predictor.hpp"

namespace aerofuse::cpu {

std::unique_ptr<backend::ArealField> make_areal_field(const backend::ArealSpec& spec);
backend::Kriged krige(const backend::DenseKriging& kriging, std::span<const backend::Location> places);
std::unique_ptr<backend::TaperedKriger> make_kriger(backend::TaperedKriging kriging);
std::unique_ptr<backend::Vecchia> make_vecchia(std::shared_ptr<const backend::VecchiaSpec> spec, int threads);
std::unique_ptr<backend::Likelihood> make_filter(const std::shared_ptr<const backend::FilterSpec>& spec, int threads);
std::unique_ptr<backend::Likelihood> make_likelihood(const std::shared_ptr<const backend::LikelihoodSpec>& spec,
                                                     int threads);
const backend::Predictor& predictor();

}  // namespace aerofuse::cpu
