#pragma once

#include "core/archive.hpp"
#include "mcmc/space.hpp"

namespace aerofuse::mcmc {

/// What a chart first does to the values. A ridge along which a product is known is straight in their logarithms, and
/// one along which variances add up is straight in the squares of standard deviations.
enum class Warp : std::uint8_t {
  line,  ///< takes their positions
  none,
  square,  ///< squares those that must be positive
};

/// Coordinates in which some draws are about standard normal, even where they lie along a curved ridge. Each principal
/// axis, from the widest on, loses its regression on a quadratic in those before it. That is a triangular transport map
/// (Parno and Marzouk 2018), with a constant Jacobian.
class Chart {
 public:
  Chart() = default;
  Chart(const Space& space, const std::vector<Values>& draws, Warp warp);

  [[nodiscard]] Eigen::VectorXd coordinates_of(const Space& space, const Values& values) const;
  [[nodiscard]] Values values_at(const Space& space, const Eigen::VectorXd& coordinates) const;
  /// log |d values / d coordinates|
  [[nodiscard]] double log_jacobian(const Space& space, const Values& values) const;
  void archive(Archive& archive);

 private:
  [[nodiscard]] bool squares(const Space& space, Eigen::Index axis) const {
    return warp_ == Warp::square && space.support(axis).low >= 0 && std::isinf(space.support(axis).high);
  }
  [[nodiscard]] Eigen::VectorXd point_of(const Space& space, const Values& values) const;
  [[nodiscard]] double bend(Eigen::Index axis, const Eigen::VectorXd& monomials) const;

  Warp warp_ = Warp::line;
  Eigen::VectorXd centre_;
  Eigen::MatrixXd to_axes_;
  Eigen::MatrixXd from_axes_;
  Eigen::MatrixXd bends_;  ///< (monomial, axis)
  Eigen::VectorXd widths_;
  double log_volume_ = 0;
};

}  // namespace aerofuse::mcmc
