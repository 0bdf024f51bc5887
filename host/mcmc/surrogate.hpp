#pragma once

#include <span>

#include "mcmc/target.hpp"

namespace aerofuse::mcmc {

/// A cheap stand-in for a log likelihood: a ridge regression on a target's descriptors. It falls away beyond the points
/// that it was fitted to, so it grows no false mode out there.
class Surrogate {
 public:
  /// It is flat.
  Surrogate() = default;
  /// Learns from those of the points that matter to the posterior whose likelihood has this power. With a `daring` of 1
  /// it guesses well beyond and above them, and with 0 hardly at all.
  Surrogate(const Target& target, std::span<const Evaluation> points, double power, double daring);

  /// For each row of values.
  [[nodiscard]] Eigen::ArrayXd operator()(const Target& target, const Eigen::ArrayXXf& values) const;
  /// The byproducts, by the same regression, as (element, row).
  [[nodiscard]] Eigen::MatrixXd byproducts(const Target& target, const Eigen::ArrayXXf& values) const;

 private:
  /// In whitened principal axes of some terms, turned so that it has no cross products.
  struct Quadratic {
    Eigen::Index first_term;
    Eigen::MatrixXf axes;  ///< (term, axis)
    float weight;          ///< the prior variance of its coefficients

    Eigen::VectorXf curvatures;

    [[nodiscard]] Eigen::MatrixXf along(const Eigen::MatrixXf& terms) const;
  };

  void fit(const Target& target, const Eigen::ArrayXXf& values, const Eigen::VectorXd& heights,
           const Eigen::ArrayXf& trust);
  /// With u a variance over its usual size, they are log u, log u + 1 / u - 1, and the coordinates, all standardised.
  [[nodiscard]] Eigen::MatrixXf terms_of(const Descriptors& descriptors) const;
  /// The prior covariance of the guesses at these terms with those at the points.
  [[nodiscard]] Eigen::MatrixXd covariances(const Eigen::MatrixXf& terms) const;

  Eigen::ArrayXf usual_;
  Eigen::ArrayXf centres_;
  Eigen::ArrayXf scales_;
  std::vector<Quadratic> quadratics_;
  Eigen::VectorXf slopes_;
  Eigen::MatrixXf errors_;  ///< draws of the slopes' errors, from which that of a guess follows
  double level_ = 0;
  double ceiling_ = 0;
  double power_ = 1;
  double daring_ = 1;
  Eigen::MatrixXf terms_;  ///< of the points
  Eigen::MatrixXd factor_;
  Eigen::MatrixXd byproducts_;  ///< (point, element)
};

}  // namespace aerofuse::mcmc
