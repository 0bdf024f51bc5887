#pragma once

// Differences between two sites, at several distances, frequencies in time and sizes of the proxy. The readings fix
// their variances far more sharply than they fix any one parameter.

#include "models/fusion/design.hpp"

namespace aerofuse::models::fusion {

/// `width` is the network's, in km.
Eigen::ArrayXd contrast_variances(const Values& values, double width, bool proxy);
/// Each reading counts as one, with the nearest site before it in the order.
Vector contrast_counts(const Network& network, bool proxy);

/// What stands for a slot among coordinates in which the log likelihood of many readings is all but quadratic.
/// They are mostly covariances at short lags, in which the covariance matrix is linear.
double lagged_coordinate(const Values& values, int slot);

}  // namespace aerofuse::models::fusion
