#include "mcmc/surrogate.hpp"

#include <algorithm>

#include "core/operation.hpp"
#include "mcmc/linear.hpp"
#include "mcmc/nonnegative.hpp"
#include "mcmc/quadratic.hpp"
#include "spatial/dense.hpp"

namespace aerofuse::mcmc {
namespace {

using spatial::Index;
using spatial::Matrix;
using spatial::Vector;

/// The spread of the middle 80%, as a normal's standard deviation.
double robust_sd(Vector values) {
  std::sort(values.begin(), values.end());
  return (values[values.size() * 9 / 10] - values[values.size() / 10]) / 2.56;
}

/// A quadratic's terms in the scores, and how far each coordinate is into either tail.
Vector correcting_terms(const Vector& scores, const Vector& standard) {
  const Vector products = quadratic_terms(scores);
  Vector terms(products.size() + 2 * standard.size());
  terms << products, 4 * (standard.array() - 1.5).max(0).min(4), 4 * (-standard.array() - 1.5).max(0).min(4);
  return terms;
}

/// A point counts for less the further it lies below the top.
double trust_at(double depth) { return 1 / (1 + std::max(depth - 10, 0.0) / 3); }

}  // namespace

Surrogate::Surrogate(const Peak& peak, int steps)
    : middle_(peak.position),
      spread_(peak.covariance.diagonal().cwiseSqrt()),

      proposal_(peak.position, peak.covariance, 8, 0.7),
      steps_(steps) {}

Surrogate::Surrogate(const Peak& peak, const Sketcher& sketch, const Vector& counts, int steps)
    : Surrogate(peak, steps) {
  const Index size = peak.position.size();
  correction_ = 0 * correcting_terms(middle_, middle_);
  centre_on(peak.position, sketch);
  whiten_scores(peak.covariance);
  guessed_weights_ = (Vector(size + 2 * counts.size()) << Vector::Zero(size), counts / 4, counts / 4).finished();
  weights_ = guessed_weights_;
  weights_.head(size).setConstant(0.3);
}

std::optional<Surrogate> Surrogate::quadratic(const Peak& peak, const Sketcher& sketch, int steps) {
  const Index size = peak.position.size();
  Matrix root = peak.covariance;
  if (!spatial::cholesky(root)) return {};
  root.triangularView<Eigen::StrictlyUpper>().setZero();
  // At the peak, a score counts standard deviations along a column of the root.
  const Sketch here = sketch(peak.position);
  Matrix slopes(size, size);
  Vector prior_slope(size);
  for (Index k = 0; k < size; ++k) {
    constexpr double step = 1e-4;
    const Sketch beside = sketch(peak.position + step * root.col(k));
    slopes.col(k) = (beside.natural - here.natural) / step;
    prior_slope[k] = (beside.log_prior - here.log_prior) / step;
  }
  const Vector units = slopes.rowwise().norm().cwiseInverse();
  slopes = units.asDiagonal() * slopes;
  Matrix factor = spatial::cross_product(slopes, slopes);
  if (!factor.allFinite() || !spatial::cholesky(factor)) return {};
  Surrogate made(peak, steps);
  made.centre_ = peak.position;
  made.origin_ = here.natural;
  made.to_scores_ = slopes.transpose() * units.asDiagonal();
  spatial::solve(factor, made.to_scores_);
  made.correction_ = quadratic_with(-prior_slope, Matrix::Identity(size, size));
  return made;
}

void Surrogate::centre_on(const Vector& position, const Sketcher& sketch) {
  const Index size = position.size();
  const Sketch here = sketch(position);
  centre_ = position;
  origin_ = (Vector(here.effects.size() + size) << here.effects, here.natural).finished();
  Matrix slopes(origin_.size(), size);
  // A direction that has next to no effects is scored by the natural coordinates.
  constexpr double faint = 0.05;
  slopes.bottomRows(size) = faint * Matrix::Identity(size, size);
  Vector stretches(size);
  for (Index k = 0; k < size; ++k) {
    constexpr double step = 1e-5;
    const Sketch beside = sketch(position + step * Vector::Unit(size, k));
    slopes.col(k).head(here.effects.size()) = (beside.effects - here.effects) / step;
    stretches[k] = faint / std::max((beside.natural[k] - here.natural[k]) / step, 1e-12);
  }
  Matrix factor = spatial::cross_product(slopes, slopes);
  spatial::require_cholesky(factor);
  to_scores_ = slopes.transpose();
  to_scores_.rightCols(size).diagonal().array() *= stretches.array();
  spatial::solve(factor, to_scores_);
}

void Surrogate::whiten_scores(const Matrix& covariance) {
  const Eigensystem system = eigensystem_of(covariance);
  to_scores_ = system.values.cwiseMax(1e-12).cwiseSqrt().cwiseInverse().asDiagonal() *
               spatial::cross_product(system.vectors, to_scores_);
}

Vector Surrogate::standardised(const Vector& position) const { return (position - middle_).cwiseQuotient(spread_); }

Surrogate::Point Surrogate::point_at(Vector position, const Sketcher& sketch) const {
  const Sketch known = sketch(position);
  Vector offsets(origin_.size());
  offsets << known.effects, known.natural;
  offsets -= origin_;
  Vector scores = to_scores_.lazyProduct(offsets);
  if (is_quadratic()) {
    const double height = known.log_prior + quadratic_terms(scores).dot(correction_);
    return {std::move(position), known.log_prior, {}, std::move(scores), std::isnan(height) ? -HUGE_VAL : height};
  }
  // Heavy-tailed ones of the scores, and those of mean squares a little below and above the peak's variances.
  constexpr double tilt = 0.1;
  const auto logs = offsets.head(known.effects.size()).array();
  const Eigen::ArrayXd ratios = (-logs).exp();
  Vector falling(weights_.size());
  falling << -16 * ((scores.array().square() / 16 + 1).sqrt() - 1), (1 - tilt) * (1 - ratios) - logs,
      (1 + tilt) * (1 - ratios) - logs;
  const double correction = correcting_terms(scores, standardised(position)).dot(correction_);
  const double height = known.log_prior + falling.dot(weights_) + std::clamp(correction, -bound_, bound_);
  return {std::move(position), known.log_prior, std::move(falling), std::move(scores),
          std::isnan(height) ? -HUGE_VAL : height};
}

double Surrogate::wander(Point& point, const Sketcher& sketch, double power, int steps, Random& random) const {
  double taken = 0;
  for (int step = 0; step < steps; ++step) {
    Proposal::Move move =
        random.uniform() < 0.4 ? proposal_.nearby(point.position, random) : proposal_(point.position, random);
    Point trial = point_at(std::move(move.position), sketch);
    if (!(std::log(random.uniform()) < power * (trial.height - point.height) + move.log_ratio)) continue;
    point = std::move(trial);
    ++taken;
  }
  return taken / steps;
}

Proposal::Move Surrogate::operator()(const Vector& from, const Sketcher& sketch, Random& random) const {
  // A chain would stick where the likeness is too low. So some moves take it as wider, and some do not go far.
  const double kind = random.uniform();
  const double power = kind < 0.15 ? 0.75 : 0.96;
  Point point = point_at(from, sketch);
  const double before = point.height;
  wander(point, sketch, power, kind > 0.85 ? 20 : steps_, random);
  return {std::move(point.position), power * (before - point.height)};
}

void Surrogate::rescore(std::vector<Point>& points, Matrix visited, const Sketcher& sketch) {
  centre_on(centre_, sketch);
  for (auto column : visited.colwise()) column = point_at(column, sketch).scores;
  visited.colwise() -= Vector(visited.rowwise().mean());
  whiten_scores(spatial::product(visited, visited.transpose()) / visited.cols());
  for (Point& point : points) {
    const double height = point.height;
    point = point_at(point.position, sketch);
    point.height = height;
  }
}

void Surrogate::fit(const std::vector<Point>& points) {
  const Index count = std::ssize(points);
  const double top = std::ranges::max_element(points, {}, &Point::height)->height;
  Vector trust(count);
  Vector left(count);
  Matrix falling(count, weights_.size());
  Matrix terms(count, correction_.size());
  for (Index k = 0; k < count; ++k) {
    trust[k] = trust_at(top - points[k].height);
    left[k] = trust[k] * (points[k].height - top - points[k].log_prior);
    falling.row(k) = trust[k] * points[k].falling;
    terms.row(k) = trust[k] * correcting_terms(points[k].scores, standardised(points[k].position));
  }
  const Vector level = trust.normalized();
  left -= level * level.dot(left);
  falling -= level * spatial::cross_product(level, falling);
  // Each weight is drawn toward its guess. Alone, the fit would keep a few, and leave false ridges between them.
  const Vector pulls = 3 / (guessed_weights_.array() + 0.5);
  Matrix design(count + pulls.size(), pulls.size());
  design << falling, Matrix(pulls.asDiagonal());
  weights_ = nonnegative_least_squares(
      design, (Vector(design.rows()) << left, pulls.cwiseProduct(guessed_weights_)).finished());
  left -= spatial::product(falling, weights_);
  bound_ = 3 * left.norm() / trust.norm();
  Matrix gram = spatial::cross_product(terms, terms);
  gram.diagonal().array() += 30;
  spatial::require_cholesky(gram);
  correction_ = spatial::cross_product(terms, left);
  spatial::solve(gram, correction_);
}

void Surrogate::fit_quadratic(const std::vector<Point>& points) {
  const double top = std::ranges::max_element(points, {}, &Point::height)->height;
  Matrix scores(centre_.size(), std::ssize(points));
  Vector heights(scores.cols());
  Vector trust(scores.cols());
  for (Index k = 0; k < scores.cols(); ++k) {
    scores.col(k) = points[k].scores;
    heights[k] = points[k].height - top - points[k].log_prior;
    trust[k] = trust_at(top - points[k].height);
  }
  correction_ = fit_concave(scores, heights, trust, correction_, 0.01);
}

Matrix Surrogate::learn_proposal(const Sketcher& sketch, Random& random) {
  const Index size = to_scores_.rows();
  Point point = point_at(centre_, sketch);
  Matrix visited(size, 40 * size);
  for (int pass = 0; pass < 2; ++pass) {
    double taken = 0;
    for (Index k = 0; k < visited.cols(); ++k) {
      pulse();
      taken += wander(point, sketch, 0.85, steps_ / 20, random);
      visited.col(k) = point.position;
    }
    proposal_.tune_step(taken / static_cast<double>(visited.cols()));
    proposal_.learn(visited);
  }
  return visited;
}

Matrix Surrogate::explore(const Sketcher& sketch, Random& random) const {
  const Index size = to_scores_.rows();
  Matrix positions(size, 6 * size);
  Point point = point_at(centre_, sketch);
  for (Index k = 0; k < 4 * size; ++k) {
    pulse();
    wander(point, sketch, k < 3 * size ? 0.9 : 0.5, steps_ / 2, random);
    positions.col(k) = point.position;
  }
  // The likeness would never go by itself where it is much too low, and a chain would stick there.
  for (Index k = 0; k < 2 * size; ++k) {
    pulse();
    const double goal = (k % 2 == 0 ? 1 : -1) * (2.5 + 2.5 * random.uniform());
    const Sketcher tethered = [&](const Vector& position) {
      Sketch known = sketch(position);
      known.log_prior -= 2 * std::pow(standardised(position)[k / 2] - goal, 2);
      return known;
    };
    point = point_at(centre_, tethered);
    wander(point, tethered, 0.9, steps_ / 2, random);
    positions.col(4 * size + k) = point.position;
  }
  return positions;
}

std::vector<Surrogate::Point> Surrogate::survey(const LogDensities& log_densities, const Sketcher& sketch,
                                                Random& random) const {
  Matrix positions(centre_.size(), correction_.size() * 3 / 2);
  for (auto position : positions.colwise()) position = proposal_.scatter(0.6, random);
  const Vector found = log_densities(positions);
  std::vector<Point> points;
  for (Index k = 0; k < found.size(); ++k) {
    if (std::isfinite(found[k])) points.emplace_back(point_at(positions.col(k), sketch)).height = found[k];
  }
  return points;
}

bool Surrogate::train(const LogDensities& log_densities, const Sketcher& sketch, Random& random, int most_rounds) {
  constexpr double close_enough = 0.7;
  std::vector<Point> points;
  if (is_quadratic()) {
    points = survey(log_densities, sketch, random);
    if (std::ssize(points) < correction_.size()) return false;
    fit_quadratic(points);
  }
  Matrix visited = learn_proposal(sketch, random);
  for (int round = 0; round < most_rounds; ++round) {
    const Matrix positions = explore(sketch, random);
    const Vector found = log_densities(positions);
    Vector errors = Vector::Constant(found.size(), -1e30);
    for (Index k = 0; k < found.size(); ++k) {
      Point point = point_at(positions.col(k), sketch);
      if (!std::isfinite(found[k] - point.height)) continue;
      errors[k] = found[k] - std::exchange(point.height, found[k]);
      points.push_back(std::move(point));
    }
    if (points.empty()) return false;
    centre_ = std::ranges::max_element(points, {}, &Point::height)->position;
    middle_ = visited.rowwise().mean();
    spread_ = ((visited.colwise() - middle_).rowwise().norm() / std::sqrt(visited.cols())).cwiseMax(1e-9);
    if (is_quadratic()) {
      fit_quadratic(points);
    } else {
      rescore(points, visited, sketch);
      fit(points);
    }
    visited = learn_proposal(sketch, random);
    if (robust_sd(errors.head(errors.size() / 2)) < close_enough && robust_sd(errors) < 2 * close_enough) return true;
  }
  return false;
}

void Surrogate::archive(Archive& archive) {
  archive(centre_, origin_, middle_, spread_, guessed_weights_, weights_, correction_, bound_, proposal_, steps_);
  to_scores_.resize(centre_.size(), origin_.size());
  archive.values(to_scores_.data(), to_scores_.size());
}

}  // namespace aerofuse::mcmc
