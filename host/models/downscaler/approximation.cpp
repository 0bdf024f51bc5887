#include "models/downscaler/approximation.hpp"

#include <numeric>

#include "backend/conditioning.hpp"

namespace aerofuse::models::downscaler {

using spatial::Index;
using spatial::Matrix;
using spatial::SparseFactor;
using spatial::Vector;

Approximation::Approximation(const backend::Backend& backend, const spatial::Locations& places,
                             const std::vector<int>& place_of_row, const std::vector<int>& day_of_row)
    : backend_(backend), place_of_site_(backend::max_min_order(places)), order_(place_of_row.size()) {
  std::vector<int> site_of_place(places.size());
  for (int site = 0; site < std::ssize(places); ++site) site_of_place[place_of_site_[site]] = site;
  std::iota(order_.begin(), order_.end(), 0);
  std::ranges::stable_sort(order_, {},
                           [&](int row) { return std::pair(site_of_place[place_of_row[row]], day_of_row[row]); });
  backend::VecchiaSpec spec;
  for (const int row : order_) {
    spec.rows.push_back({.place = places[place_of_row[row]].centre,
                         .step = static_cast<float>(day_of_row[row]),
                         .site = site_of_place[place_of_row[row]]});
  }
  spec.pattern = std::make_shared<backend::VecchiaPattern>(backend::condition(spec.rows, {neighbours, 0}));
  spec_ = std::make_shared<backend::VecchiaSpec>(std::move(spec));
}

std::pair<SparseFactor, double> Approximation::factor(const backend::Covariance& law) const {
  std::unique_lock lock(mutex_);
  if (idle_.empty()) idle_.push_back(backend_.make_vecchia(spec_, 1));
  std::unique_ptr<backend::Vecchia> own = std::move(idle_.back());
  idle_.pop_back();
  lock.unlock();
  const double log_determinant = own->factor(law);
  SparseFactor copy(spec_->pattern, *own);
  lock.lock();
  idle_.push_back(std::move(own));
  return {std::move(copy), log_determinant};
}

Vector Approximation::whitened(const SparseFactor& factor, const Vector& vector) const {
  Vector result(vector.size());
  result(order_) = factor.times(vector(order_));
  return result;
}

Vector Approximation::weighted(const SparseFactor& factor, const Vector& vector) const {
  Vector result(vector.size());
  result(order_) = factor.precision_times(vector(order_));
  return result;
}

Matrix Approximation::site_precision(const SparseFactor& factor, const Vector* proxy) const {
  const backend::VecchiaPattern& pattern = *spec_->pattern;
  const int effects = proxy != nullptr ? 2 : 1;
  Matrix all = Matrix::Zero(Index{effects} * pattern.sites(), Index{effects} * pattern.sites());
  for (int site = 0; site < pattern.sites(); ++site) {
    const int touched = pattern.touched_by(site);
    Matrix block = Matrix::Zero(pattern.first_row[site + 1] - pattern.first_row[site], Index{effects} * touched);
    for (Index row = 0; row < block.rows(); ++row) {
      const Index first = (pattern.first_row[site] + row) * pattern.width;
      for (Index at = first; at < first + pattern.width; ++at) {
        if (pattern.members[at] < 0) continue;
        block(row, pattern.block_columns[at]) += factor.weight(at);
        if (proxy != nullptr)
          block(row, touched + pattern.block_columns[at]) += factor.weight(at) * (*proxy)[order_[pattern.members[at]]];
      }
    }
    std::vector<int> indices(block.cols());
    for (int k = 0; k < block.cols(); ++k)
      indices[k] =
          k / touched * pattern.sites() + place_of_site_[pattern.touched[pattern.first_touched[site] + k % touched]];
    all(indices, indices) += spatial::cross_product(block, block);
  }
  return all;
}

std::vector<std::vector<std::pair<int, double>>> Approximation::columns(const SparseFactor& factor,
                                                                        const std::vector<int>& rows) const {
  const backend::VecchiaPattern& pattern = *spec_->pattern;
  std::vector<int> wanted(order_.size(), -1);
  for (int k = 0; k < std::ssize(rows); ++k) wanted[rows[k]] = k;
  std::vector<std::vector<std::pair<int, double>>> found(rows.size());
  for (std::size_t at = 0; at < pattern.members.size(); ++at) {
    if (const int member = pattern.members[at]; member >= 0 && wanted[order_[member]] >= 0)
      found[wanted[order_[member]]].emplace_back(order_[at / pattern.width], factor.weight(at));
  }
  return found;
}

}  // namespace aerofuse::models::downscaler
