#include "spatial/correlations.hpp"

#include <algorithm>
#include <numbers>

#include "core/exponentials.hpp"

namespace aerofuse::spatial {
namespace {

using std::numbers::pi;

constexpr Index chebyshev_terms = 28;

}  // namespace

Correlations::Correlations(Locations locations) : locations_(std::move(locations)) {
  const bool blocks = std::ranges::any_of(locations_, [](const Location& one) { return one.side > 1; });
  shorter_.reserve(size() * (size() + 1) / 2);
  for (int col = 0; col < size(); ++col) {
    for (int row = col; row < size(); ++row) {
      const Location& a = locations_[row];
      const Location& b = locations_[col];
      const bool points = a.side == 1 && b.side == 1;
      const bool far = backend::far_apart(a, b);
      const backend::Separation apart = far && !points ? backend::far_separation(a, b) : backend::Separation{0, 0};
      shorter_.push_back(points ? backend::chord(a.centre, b.centre) : double{apart.mean} - apart.sd);
      if (blocks) longer_.push_back(shorter_.back() + 2 * apart.sd);
      if (!far) near_pairs_.emplace_back(row, col);
      if (!far)
        near_reach_ = std::max(near_reach_, backend::chord(a.centre, b.centre) +
                                                2 * (std::sqrt(double{a.scatter()}) + std::sqrt(double{b.scatter()})));
    }
  }
  expand_near_pairs();
}

void Correlations::expand_near_pairs() {
  near_moments_.setZero(chebyshev_terms, std::ssize(near_pairs_));
  std::vector<double> distances;
  std::vector<double> weights;
  for (Index pair = 0; pair < near_moments_.cols(); ++pair) {
    distances.clear();
    weights.clear();
    backend::for_each_distance(locations_[near_pairs_[pair].first], locations_[near_pairs_[pair].second],
                               [&](float distance, float weight) {
                                 distances.push_back(distance);
                                 weights.push_back(weight);
                               });
    const Eigen::ArrayXd x =
        2 * (Eigen::Map<Eigen::ArrayXd>(distances.data(), std::ssize(distances)) / near_reach_).sqrt() - 1;
    Eigen::ArrayXd current = Eigen::Map<Eigen::ArrayXd>(weights.data(), x.size());
    current /= current.sum();
    Eigen::ArrayXd before = current * x;
    for (Index term = 0; term < chebyshev_terms; ++term) {
      near_moments_(term, pair) = current.sum();
      before = 2 * x * current - before;
      before.swap(current);
    }
  }
}

Matrix Correlations::lower(double range) const {
  Matrix result(size(), size());
  Vector other(longer_.empty() ? 0 : size());
  for (Index col = 0, first = 0; col < size(); first += size() - col++) {
    const Index length = size() - col;
    exponentials(&shorter_[first], -1 / range, &result(col, col), length);
    if (longer_.empty()) continue;
    exponentials(&longer_[first], -1 / range, other.data(), length);
    result.col(col).tail(length) = (result.col(col).tail(length) + other.head(length)) / 2;
  }
  if (near_pairs_.empty()) return result;
  Vector coefficients = Vector::Zero(chebyshev_terms);
  for (Index node = 0; node < chebyshev_terms; ++node) {
    const double angle = pi * (static_cast<double>(node) + 0.5) / chebyshev_terms;
    const double value = std::exp(-near_reach_ * std::pow((1 + std::cos(angle)) / 2, 2) / range);
    for (Index term = 0; term < chebyshev_terms; ++term)
      coefficients[term] += (term == 0 ? 1 : 2) * value * std::cos(static_cast<double>(term) * angle) / chebyshev_terms;
  }
  const Vector near = cross_product(near_moments_, coefficients);
  for (Index pair = 0; pair < near.size(); ++pair)
    result(near_pairs_[pair].first, near_pairs_[pair].second) = near[pair];
  return result;
}

std::optional<Matrix> Correlations::factor(double range) const {
  Matrix matrix = lower(range);
  matrix.diagonal().array() += jitter;
  if (!cholesky(matrix)) return {};
  return matrix;
}

Matrix Correlations::with(std::span<const Location> others, double range) const {
  Matrix result(size(), std::ssize(others));
  for (Index col = 0; col < result.cols(); ++col) {
    for (Index row = 0; row < size(); ++row)
      result(row, col) = backend::correlation(locations_[row], others[col], static_cast<float>(range));
  }
  return result;
}

Process::Process(const Locations& sites, double taper) : sites_(sites), taper_(taper) {
  if (std::isinf(taper)) {
    correlations_.emplace(sites);
    return;
  }
  const backend::SparseRows near = distances_within(sites, sites, taper);
  for (int row = 0; row < near.rows(); ++row) {
    for (int k = near.starts[row]; k < near.starts[row + 1] && near.columns[k] <= row; ++k) {
      entries_.push_back({row, near.columns[k]});
      distances_.push_back(near.values[k]);
    }
  }
  values_.resize(entries_.size());
  sparse_.emplace(near.rows(), entries_);
}

bool Process::set_range(double range) {
  if (range == std::exchange(range_, range)) return definite_;
  if (correlations_) {
    dense_ = correlations_->factor(range).value_or(Matrix());
    return definite_ = dense_.size() > 0;
  }
  exponentials(distances_.data(), -1 / range, values_.data(), values_.size());
  for (std::size_t k = 0; k < values_.size(); ++k)
    values_[k] =
        entries_[k].row == entries_[k].col ? 1 + jitter : values_[k] * backend::wendland(distances_[k] / taper_);
  return definite_ = sparse_->factor(values_);
}

double Process::log_determinant() const {
  return sparse_ ? sparse_->log_determinant() : spatial::log_determinant(dense_);
}

Matrix Process::solved(Matrix columns) const {
  if (sparse_) return sparse_->solved(columns);
  solve(dense_, columns);
  return columns;
}

Matrix Process::inverse() const {
  Matrix result = dense_;
  // The inverse is dense, and a dense factor reaches it several times sooner than sparse solves do.
  if (sparse_) {
    result.setZero(std::ssize(sites_), std::ssize(sites_));
    for (std::size_t k = 0; k < entries_.size(); ++k) result(entries_[k].row, entries_[k].col) = values_[k];
    require_cholesky(result);
  }
  invert(result);
  return result;
}

Vector Process::draw(Random& random) const {
  Vector noise(sites_.size());
  for (double& value : noise) value = random.normal();
  return sparse_ ? sparse_->coloured(noise) : colour(dense_, noise);
}

Vector Process::correlations_with(const Location& place) const {
  return Vector::NullaryExpr(std::ssize(sites_), [&](Index site) {
    const double distance = backend::chord(place.centre, sites_[site].centre);
    return distance < taper_ ? std::exp(-distance / range_) * backend::wendland(distance / taper_) : 0;
  });
}

Vector Process::times(const Vector& vector) const {
  Vector result = Vector::Zero(vector.size());
  for (std::size_t k = 0; k < entries_.size(); ++k) {
    const auto [row, col] = entries_[k];
    result[row] += values_[k] * vector[col];
    if (row != col) result[col] += values_[k] * vector[row];
  }
  return result;
}

}  // namespace aerofuse::spatial
