// The shift move. With E = [day indicators, D, C], it adds d to (mu, beta, alpha) and takes E d from Z. The grid's
// residual does not change, and the readings' grows by D d_beta. So d is Gaussian, with
//   precision  E' Q E + Dm' Dm / tau_x + prior,   linear term  E' Q Z - Dm' r / tau_x + the prior's pull.
// mu's block is tridiagonal, and is eliminated first; what is left is as small as beta and alpha.

#include <cmath>

#include "models/gridded/coefficients.hpp"

namespace aerofuse::models::gridded {
namespace {

/// Lt / tau_z
struct TimePrecision {
  TimePrecision(const Scalars& scalars, Eigen::Index days)
      : scale(1 / (scalars[tau_z] * (1 - scalars[rho] * scalars[rho]))),
        beside(-scalars[rho] * scale),
        diagonal(Vector::Constant(days, (1 + scalars[rho] * scalars[rho]) * scale)) {
    diagonal[0] = diagonal[days - 1] = scale;
  }

  [[nodiscard]] Matrix times(const Matrix& by_day) const {
    const Eigen::Index links = by_day.rows() - 1;
    Matrix product = diagonal.asDiagonal() * by_day;
    product.topRows(links) += beside * by_day.bottomRows(links);
    product.bottomRows(links) += beside * by_day.topRows(links);
    return product;
  }

  double scale;
  double beside;
  Vector diagonal;
};

/// The factor L L' of mu's block.
class DayFactor {
 public:
  DayFactor(const TimePrecision& time, double scale, double ridge)
      : diagonal_(time.diagonal.size()), below_(time.diagonal.size()) {
    for (Eigen::Index day = 0; day < diagonal_.size(); ++day) {
      below_[day] = day == 0 ? 0 : scale * time.beside / diagonal_[day - 1];
      diagonal_[day] = std::sqrt(scale * time.diagonal[day] + ridge - below_[day] * below_[day]);
    }
  }

  /// L^-1 x
  [[nodiscard]] Matrix solve(Matrix x) const {
    x.row(0) /= diagonal_[0];
    for (Eigen::Index day = 1; day < x.rows(); ++day)
      x.row(day) = (x.row(day) - below_[day] * x.row(day - 1)) / diagonal_[day];
    return x;
  }

  /// L'^-1 x
  [[nodiscard]] Vector solve_transposed(Vector x) const {
    for (Eigen::Index day = x.size() - 1; day >= 0; --day) {
      x[day] = (x[day] - (day + 1 < x.size() ? below_[day + 1] * x[day + 1] : 0)) / diagonal_[day];
    }
    return x;
  }

 private:
  Vector diagonal_;
  Vector below_;
};

class Shift {
 public:
  Shift(const Posterior& posterior, Chain& chain, double relaxation)
      : relaxation_(relaxation),
        posterior_(posterior),
        grid_(posterior.grid),
        chain_(chain),
        sums_(chain.sums),
        time_(chain.scalars, chain.mu.size()),
        splines_(grid_.spec.splines()),
        betas_(chain.beta.size()),
        alphas_(chain.alpha.size()),
        timed_basis_(time_.times(grid_.time_basis)),
        timed_field_(time_.times(sums_.field_splines())),
        precision_(betas_ + alphas_, betas_ + alphas_),
        linear_(betas_ + alphas_) {}

  void run() {
    set_beta_block();
    if (alphas_ > 0) set_alpha_blocks();
    if (posterior_.mu.fixed()) return apply(Vector::Zero(chain_.mu.size()), draw_rest());

    // E' Q E's block for mu against the rest is `cross` times a matrix that spreads each time spline over `totals`.
    const Vector totals = grid_.rough_splines.rowwise().sum();
    const Eigen::Index knots = timed_basis_.cols();
    Matrix rough_totals(chain_.mu.size(), alphas_);
    for (Eigen::Index day = 0; day < rough_totals.rows(); ++day)
      rough_totals.row(day) = grid_.rough_spline_covariates[day].colwise().sum();
    Matrix cross(chain_.mu.size(), knots + alphas_ + 1);
    cross.leftCols(knots) = timed_basis_;
    cross.middleCols(knots, alphas_) = time_.times(rough_totals);
    cross.rightCols(1) = timed_field_.rowwise().sum() + prior_pull(posterior_.mu, chain_.mu);
    const DayFactor factor(time_, totals.sum(), prior_precision(posterior_.mu));
    const Matrix solved = factor.solve(cross);
    const Matrix products = solved.transpose() * solved;

    const auto source = [&](Eigen::Index i) { return i < betas_ ? i / splines_ : knots + i - betas_; };
    Vector weights(linear_.size());
    Matrix spread(products.rows(), linear_.size());
    for (Eigen::Index i = 0; i < linear_.size(); ++i) {
      weights[i] = i < betas_ ? totals[i % splines_] : 1;
      spread.col(i) = weights[i] * products.col(source(i));
    }
    for (Eigen::Index i = 0, below = linear_.size(); i < linear_.size(); ++i, --below)
      precision_.col(i).tail(below) -= weights[i] * spread.row(source(i)).tail(below).transpose();
    linear_ -= spread.bottomRows(1).transpose();

    const Vector rest = draw_rest();
    Vector gathered = Vector::Zero(solved.cols());
    for (Eigen::Index i = 0; i < rest.size(); ++i) gathered[source(i)] -= weights[i] * rest[i];
    gathered[gathered.size() - 1] = 1 + relaxation_;
    const Vector noise =
        std::sqrt(1 - relaxation_ * relaxation_) * mcmc::standard_normals(chain_.mu.size(), chain_.random);
    apply(factor.solve_transposed(solved * gathered + noise), rest);
  }

 private:
  void set_beta_block() {
    const double reading_precision = 1 / chain_.scalars[tau_x];
    const Matrix in_time = grid_.time_basis.transpose() * timed_basis_;
    for (Eigen::Index k = 0; k < in_time.rows(); ++k) {
      for (Eigen::Index j = k; j < in_time.rows(); ++j) {
        // The transpose is the same matrix, in the order of the others.
        precision_.block(j * splines_, k * splines_, splines_, splines_) =
            reading_precision *
                posterior_.readings.gram.bias_square.block(j * splines_, k * splines_, splines_, splines_) +
            in_time(j, k) * grid_.rough_splines.transpose();
      }
    }
    const Matrix by_day = timed_field_ - reading_precision * sums_.reading_splines();
    linear_.head(betas_) = flat(grid_.time_basis.transpose() * by_day);
    if (posterior_.beta.fixed()) return;
    precision_.diagonal().head(betas_).array() += prior_precision(posterior_.beta);
    linear_.head(betas_) += prior_pull(posterior_.beta, flat(chain_.beta));
  }

  void set_alpha_blocks() {
    precision_.rightCols(alphas_).setZero();
    precision_.bottomRows(alphas_).setZero();
    for (Eigen::Index day = 0; day < timed_basis_.rows(); ++day) {
      for (Eigen::Index j = 0; j < timed_basis_.cols(); ++j) {
        precision_.block(betas_, j * splines_, alphas_, splines_) +=
            timed_basis_(day, j) * grid_.rough_spline_covariates[day].transpose();
      }
    }
    const double correlation = chain_.scalars[rho];
    precision_.bottomRightCorner(alphas_, alphas_) =
        time_.scale * (grid_.rough_covariates +
                       correlation * (correlation * grid_.rough_covariates_inner - grid_.rough_covariates_lagged));
    linear_.tail(alphas_) =
        (time_.diagonal.asDiagonal() * sums_.field_covariates() + time_.beside * sums_.lagged_covariates())
            .colwise()
            .sum();
    if (posterior_.alpha.fixed()) return;
    precision_.diagonal().tail(alphas_).array() += prior_precision(posterior_.alpha);
    linear_.tail(alphas_) += prior_pull(posterior_.alpha, chain_.alpha);
  }

  /// The change in (beta, alpha): zero where they are fixed.
  Vector draw_rest() {
    const Eigen::Index first = posterior_.beta.fixed() ? betas_ : 0;
    const Eigen::Index count = betas_ + (posterior_.alpha.fixed() ? 0 : alphas_) - first;
    Vector change = Vector::Zero(linear_.size());
    if (count < change.size()) precision_ = precision_.block(first, first, count, count).eval();
    if (count > 0)
      change.segment(first, count) =
          mcmc::draw_gaussian(precision_, linear_.segment(first, count), chain_.random, relaxation_);
    return change;
  }

  void apply(const Vector& mu_change, const Vector& rest) {
    const Matrix beta_change = Eigen::Map<const Matrix>(rest.data(), chain_.beta.rows(), splines_);
    const Vector alpha_change = rest.tail(alphas_);
    chain_.mu += mu_change;
    chain_.beta += beta_change;
    chain_.alpha += alpha_change;
    chain_.shift = surface_of(grid_, mu_change, beta_change, alpha_change);
    const auto& traced = posterior_.readings.observations.traced;
    for (Eigen::Index i = 0; i < std::ssize(traced); ++i) {
      double change = posterior_.readings.traced_covariates.row(i).dot(alpha_change);
      for_each_spline(grid_.spec, traced[i].row, traced[i].col, [&](int spline, double weight) {
        change += weight * chain_.shift.splines[traced[i].step * splines_ + spline];
      });
      chain_.sums.traced[i] -= static_cast<float>(change);
    }
  }

  double relaxation_;
  const Posterior& posterior_;
  const GridDesign& grid_;
  Chain& chain_;
  SumsView sums_;
  TimePrecision time_;
  Eigen::Index splines_;
  Eigen::Index betas_;
  Eigen::Index alphas_;
  Matrix timed_basis_;         ///< Lt B / tau_z
  Matrix timed_field_;         ///< the days of S' Q Z
  Eigen::MatrixXd precision_;  ///< of (beta, alpha); only its lower triangle is right
  Vector linear_;
};

}  // namespace

void shift_coefficients(const Posterior& posterior, Chain& chain, double relaxation) {
  Shift(posterior, chain, relaxation).run();
}

}  // namespace aerofuse::models::gridded
