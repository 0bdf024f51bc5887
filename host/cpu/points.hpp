#pragma once

// What the CPU back end makes for the point models.

#include "backend/areal.hpp"
#include "backend/likelihood.hpp"
#include "backend/predictor.hpp"

namespace aerofuse::cpu {

std::unique_ptr<backend::ArealField> make_areal_field(const backend::ArealSpec& spec);
std::unique_ptr<backend::PredictionBuffer> make_prediction_buffer(const backend::PredictionSpec& spec);
std::unique_ptr<backend::Kriger> prepare(backend::DenseKriging kriging);
std::unique_ptr<backend::Kriger> prepare(backend::TaperedKriging kriging);
std::unique_ptr<backend::Vecchia> make_vecchia(std::shared_ptr<const backend::VecchiaSpec> spec, int threads);
std::unique_ptr<backend::Likelihood> make_likelihood(std::shared_ptr<const backend::LikelihoodSpec> spec, int threads);
const backend::Predictor& predictor();

}  // namespace aerofuse::cpu
