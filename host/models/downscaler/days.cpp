// The day effects b0 and b1. Their joint precision is block tridiagonal, so it is factored in one pass along the days.

#include "core/error.hpp"
#include "models/downscaler/moves.hpp"

namespace aerofuse::models::downscaler {
namespace {

/// With H = [1 proxy] on one day: H' P H, and H' P residuals.
struct DaySums {
  double g00 = 0;
  double g01 = 0;
  double g11 = 0;
  double h0 = 0;
  double h1 = 0;
};

struct Evidence {
  Evidence(const Design& design, const Values& values, const Vector& residuals)
      : noise(design, values), days(design.days) {
    if (!noise.definite()) return;
    Matrix white(design.rows(), 3);
    white << Vector::Ones(design.rows()), design.proxy, residuals;
    noise.whiten(white);
    for (Index row = 0; row < design.rows(); ++row) {
      const double one = white(row, 0);
      const double proxy = white(row, 1);
      DaySums& sums = days[design.day[row]];
      sums = {sums.g00 + one * one, sums.g01 + one * proxy, sums.g11 + proxy * proxy, sums.h0 + one * white(row, 2),
              sums.h1 + proxy * white(row, 2)};
    }
    log_density = -(noise.log_determinant() + white.col(2).squaredNorm()) / 2;
  }

  Noise noise;
  std::vector<DaySums> days;
  double log_density = -HUGE_VAL;  ///< with no day effects
};

/// The prior's diagonal, in units of 1 / tau2.
double neighbours_of(const Design& design, int day) {
  return design.structure.independent_days || day == 0 || day + 1 == design.days ? 1 : 2;
}

/// log |diag(1, 2, ..., 2, 1) - rho A|, up to a constant.
double prior_log_determinant(double rho, int days) {
  if (days == 1 || rho == 0) return 0;
  const double root = std::sqrt(1 - rho * rho);
  return std::log(root) + (days - 1) * std::log((1 + root) / 2) +
         std::log(-std::expm1(2 * (days - 1) * std::log(std::abs(rho) / (1 + root))));
}

/// What the day effects add to the log density, once they are integrated out. It works with b / tau.
double log_marginal(const Design& design, const std::vector<DaySums>& days, const Values& values) {
  const double tau0 = std::sqrt(values[tau2_0]);
  const double tau1 = std::sqrt(values[tau2_1]);
  const double rho0 = values[rho_0];
  const double rho1 = values[rho_1];
  DaySums before;  // the last pivot's inverse, and that times its linear term
  double total = prior_log_determinant(rho0, design.days) + prior_log_determinant(rho1, design.days);
  double determinants = 1;
  for (int day = 0; day < design.days; ++day) {
    const DaySums& sums = days[day];
    const double a = neighbours_of(design, day) + tau0 * tau0 * sums.g00 - rho0 * rho0 * before.g00;
    const double b = tau0 * tau1 * sums.g01 - rho0 * rho1 * before.g01;
    const double c = neighbours_of(design, day) + tau1 * tau1 * sums.g11 - rho1 * rho1 * before.g11;
    const double u0 = tau0 * sums.h0 + rho0 * before.h0;
    const double u1 = tau1 * sums.h1 + rho1 * before.h1;
    const double determinant = a * c - b * b;
    const double inverse = 1 / determinant;
    before = {c * inverse, -b * inverse, a * inverse, (c * u0 - b * u1) * inverse, (a * u1 - b * u0) * inverse};
    total += u0 * before.h0 + u1 * before.h1;
    if (!(determinant > 0)) return -HUGE_VAL;
    determinants *= determinant;
    if (determinants > 1e100 || determinants < 1e-100) total -= std::log(std::exchange(determinants, 1));
  }
  return (total - std::log(determinants)) / 2;
}

}  // namespace

Weights::Weights(const Design& design, Noise factored) : noise(std::move(factored)) {
  if (!noise.definite()) fail("A day's covariance is singular. Give sigma2 and field_variance narrower priors.");
  noise.invert();
  terms = noise.weighted(design.terms);
}

Weights update_time_parameters(Posterior& posterior, Chain& chain, Phase phase) {
  const Design& design = posterior.design;
  const Vector residuals = chain.response - spatial::product(design.terms, chain.gamma) - chain.site_part(design);
  std::optional<Evidence> trial;
  const auto whole = [&](const Values& values) {
    trial.emplace(design, values, residuals);
    return trial->log_density + log_marginal(design, trial->days, values);
  };
  if (phase == Phase::climbing) posterior.noise_and_time.climb(chain.values, whole, 8);
  double current = whole(chain.values);
  Evidence evidence = std::move(*trial);
  const auto cheap = [&](const Values& values) {
    return evidence.log_density + log_marginal(design, evidence.days, values);
  };
  if (phase == Phase::climbing) {
    posterior.time.climb(chain.values, cheap, 2);
  } else {
    const bool warming_up = phase == Phase::warming_up;
    posterior.noise_and_time.walk(chain.values, current,
                                  {chain.index, warming_up, 3, whole, [&] { evidence = std::move(*trial); }},
                                  chain.random);
    posterior.time.walk(chain.values, current, {chain.index, warming_up, 6, cheap}, chain.random);
  }
  return {design, std::move(evidence.noise)};
}

void draw_day_effects(const Posterior& posterior, const Weights& weights, Chain& chain) {
  const Design& design = posterior.design;
  const Vector residuals = chain.response - chain.site_part(design);
  const Matrix weighted = beside(weights.terms, weights.noise.weighted(residuals));
  Matrix effects(design.rows(), 2);
  effects << Vector::Ones(design.rows()), design.proxy;
  // Two rows for each day: H' P [H X residuals].
  const auto by_day = [&](const Matrix& columns) {
    Matrix sums = Matrix::Zero(2 * Index{design.days}, columns.cols());
    for (Index col = 0; col < columns.cols(); ++col) {
      for (Index row = 0; row < design.rows(); ++row) {
        sums(2 * Index{design.day[row]}, col) += columns(row, col);
        sums(2 * Index{design.day[row]} + 1, col) += design.proxy[row] * columns(row, col);
      }
    }
    return sums;
  };
  const Matrix own = by_day(weights.noise.weighted(effects));
  Matrix border = by_day(weighted);

  const Eigen::Vector2d precisions(1 / chain.values[tau2_0], 1 / chain.values[tau2_1]);
  const Eigen::Matrix2d coupling =
      (-precisions.cwiseProduct(Eigen::Vector2d(chain.values[rho_0], chain.values[rho_1]))).asDiagonal();
  std::vector<Eigen::Matrix2d> inverses(design.days);  // of the factor's diagonal blocks
  for (int day = 0; day < design.days; ++day) {
    const Eigen::Matrix2d below =
        day == 0 ? Eigen::Matrix2d::Zero() : Eigen::Matrix2d(coupling * inverses[day - 1].transpose());
    Eigen::Matrix2d pivot = own.middleRows<2>(2 * Index{day}) - below * below.transpose();
    pivot.diagonal() += neighbours_of(design, day) * precisions;
    const double first = 1 / std::sqrt(pivot(0, 0));
    const double second = 1 / std::sqrt(pivot(1, 1) - std::pow(pivot(1, 0) * first, 2));
    inverses[day] << first, 0, -pivot(1, 0) * first * first * second, second;
    for (Index col = 0; col < border.cols(); ++col) {
      Eigen::Vector2d entry = border.block<2, 1>(2 * Index{day}, col);
      if (day > 0) entry -= below * border.block<2, 1>(2 * Index{day} - 2, col);
      border.block<2, 1>(2 * Index{day}, col) = inverses[day] * entry;
    }
  }
  chain.gamma = Regression(CoefficientPrior(posterior.gamma_priors),
                           spatial::cross_product(beside(design.terms, residuals), weighted) -
                               spatial::cross_product(border, border))
                    .draw(chain.random);
  const Vector linear = border.rightCols(1) - spatial::product(border.leftCols(chain.gamma.size()), chain.gamma) +
                        mcmc::standard_normals(border.rows(), chain.random);
  Eigen::Vector2d after = Eigen::Vector2d::Zero();
  for (int day = design.days - 1; day >= 0; --day) {
    after = (inverses[day].transpose() * (linear.segment<2>(2 * Index{day}) - inverses[day] * coupling * after)).eval();
    chain.days.row(day) = after;
  }
}

void impute_censored(const Design& design, const Weights& weights, Chain& chain) {
  if (design.response.censored.empty()) return;
  Vector residuals = chain.residuals(design);
  // Draws a reading from its conditional, and gives the change.
  const auto redraw = [&](int row, double precision, double pull) {
    const double mean = chain.response[row] - pull / precision;
    const double drawn =
        mean + chain.random.normal_below((design.response.limit - mean) * std::sqrt(precision)) / std::sqrt(precision);
    return drawn - std::exchange(chain.response[row], drawn);
  };
  if (design.approximation) {
    Vector white = design.approximation->whitened(weights.noise.factor(), residuals);
    const auto columns = design.approximation->columns(weights.noise.factor(), design.response.censored);
    for (std::size_t k = 0; k < columns.size(); ++k) {
      double precision = 0;
      double pull = 0;
      for (const auto& [row, weight] : columns[k])
        std::tie(precision, pull) = std::pair(precision + weight * weight, pull + weight * white[row]);
      const double change = redraw(design.response.censored[k], precision, pull);
      for (const auto& [row, weight] : columns[k]) white[row] += weight * change;
    }
    return;
  }
  for (const int row : design.response.censored) {
    double precision = 1 / weights.noise.variance();
    double pull = precision * residuals[row];
    if (design.structure.daily_field) {
      const Index first = design.first_row_of_day[design.day[row]];
      const auto column = weights.noise.precision(design.pattern_of_day[design.day[row]]).col(row - first);
      precision = column[row - first];
      pull = column.dot(residuals.segment(first, column.size()));
    }
    residuals[row] += redraw(row, precision, pull);
  }
}

}  // namespace aerofuse::models::downscaler
