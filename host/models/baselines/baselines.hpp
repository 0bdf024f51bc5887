#pragma once

#include "models/description.hpp"

namespace aerofuse::models::baselines {

std::vector<ModelType> model_types();

}  // namespace aerofuse::models::baselines
