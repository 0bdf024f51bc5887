#pragma once

#include "models/model.hpp"

namespace aerofuse::models::baselines {

std::vector<ModelType> model_types();

}  // namespace aerofuse::models::baselines
