#pragma once

// Which parameter does what in backend/covariance-inl.hpp, which defines the covariance.

#include "backend/covariance.hpp"
#include "models/fusion/likelihood/parameters.hpp"

namespace aerofuse::models::fusion {

/// Of the part in brackets.
backend::Covariance daily_covariance(const Values& values);
/// Of site(s), which does not change with time.
backend::Covariance site_covariance(const Values& values);

}  // namespace aerofuse::models::fusion
