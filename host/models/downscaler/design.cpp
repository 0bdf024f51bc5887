#include "models/downscaler/design.hpp"

#include <algorithm>

namespace aerofuse::models::downscaler {

Eigen::MatrixXf Structure::terms(const Eigen::MatrixXf& features) const {
  const Index intercepts = 1 + std::ssize(intercept_features);
  Eigen::MatrixXf all =
      Eigen::MatrixXf::Ones(features.rows(), intercepts + (proxy ? 1 + std::ssize(slope_features) : 0));
  all.middleCols(1, intercepts - 1) = features(Eigen::all, intercept_features);
  if (!proxy) return all;
  all.rightCols(slope_features.size()) = features(Eigen::all, slope_features);
  all.rightCols(all.cols() - intercepts).array().colwise() *= features.col(proxy_feature()).array();
  return all;
}

Design::Design(Structure own, std::vector<Reading> readings, int day_count, const Censoring& censoring)
    : structure(std::move(own)), days(day_count), pattern_of_day(days, -1), first_row_of_day(days) {
  spatial::PlaceIndex index;
  std::vector<std::vector<std::pair<int, std::size_t>>> by_day(days);
  for (std::size_t i = 0; i < readings.size(); ++i)
    by_day[readings[i].cell.step].emplace_back(index.number_of(readings[i].place), i);
  places = index.places();
  std::map<std::vector<int>, std::vector<int>> days_of;
  for (int step = 0; step < days; ++step) {
    std::ranges::sort(by_day[step]);
    std::vector<int> reporting;
    for (const auto& [number, row] : by_day[step]) reporting.push_back(number);
    if (!reporting.empty()) days_of[reporting].push_back(step);
  }
  std::vector<Reading> ordered;
  for (const auto& [reporting, steps] : days_of) {
    patterns.push_back({reporting, steps, std::ssize(ordered)});
    for (const int step : steps) {
      pattern_of_day[step] = static_cast<int>(patterns.size()) - 1;
      first_row_of_day[step] = std::ssize(ordered);
      for (const auto& [number, row] : by_day[step]) {
        ordered.push_back(std::move(readings[row]));
        day.push_back(step);
        place.push_back(number);
      }
    }
  }
  const Eigen::MatrixXf features = Eigen::MatrixXf::NullaryExpr(
      std::ssize(ordered), std::ssize(ordered[0].features),
      [&](Index row, Index col) { return static_cast<float>(ordered[row].features[col]); });
  proxy = structure.proxy ? Vector(features.col(proxy_feature()).cast<double>()) : Vector::Zero(features.rows());
  terms = structure.terms(features).cast<double>();
  response = {ordered, censoring};
  if (structure.daily_field) correlations.emplace(places);
}

Noise::Noise(const Design& design, const Values& values) : design_(&design), variance_(values[sigma2]) {
  if (design.approximation) {
    auto [factor, log_determinant] = design.approximation->factor(
        {.wide = {static_cast<float>(values[field_variance]), static_cast<float>(1 / values[field_range])},
         .noise = static_cast<float>(variance_)});
    sparse_.push_back(std::move(factor));
    log_determinant_ = log_determinant;
    return;
  }
  if (!design.correlations) {
    log_determinant_ = static_cast<double>(design.rows()) * std::log(variance_);
    return;
  }
  const Matrix all = design.correlations->lower(values[field_range]);
  blocks_.reserve(design.patterns.size());
  for (const Pattern& pattern : design.patterns) {
    Matrix& block = blocks_.emplace_back(pattern.size(), pattern.size());
    for (Index col = 0; col < pattern.size(); ++col) {
      for (Index row = col; row < pattern.size(); ++row)
        block(row, col) = values[field_variance] * all(pattern.places[row], pattern.places[col]);
      block(col, col) += variance_;
    }
    log_determinant_ +=
        spatial::cholesky(block) ? static_cast<double>(pattern.days.size()) * spatial::log_determinant(block) : NAN;
  }
}

void Noise::whiten(Matrix& columns) const {
  if (!sparse_.empty()) {
    for (auto column : columns.colwise()) column = design_->approximation->whitened(factor(), column);
    return;
  }
  if (blocks_.empty()) columns /= std::sqrt(variance_);
  for (std::size_t k = 0; k < blocks_.size(); ++k) {
    const Pattern& pattern = design_->patterns[k];
    if (pattern.days.size() == 1) {
      spatial::whiten(blocks_[k], columns.middleRows(pattern.first_row, pattern.size()));
      continue;
    }
    for (Index col = 0; col < columns.cols(); ++col)
      spatial::whiten(blocks_[k],
                      Eigen::Map<Matrix>(&columns(pattern.first_row, col), pattern.size(), std::ssize(pattern.days)));
  }
}

void Noise::invert() {
  for (Matrix& block : blocks_) spatial::invert(block);
}

Matrix Noise::weighted(const Matrix& columns) const {
  if (blocks_.empty() && sparse_.empty()) return columns / variance_;
  Matrix result(columns.rows(), columns.cols());
  for (Index col = 0; col < columns.cols() && !sparse_.empty(); ++col)
    result.col(col) = design_->approximation->weighted(factor(), columns.col(col));
  for (std::size_t k = 0; k < blocks_.size(); ++k) {
    const Pattern& pattern = design_->patterns[k];
    const Index days = std::ssize(pattern.days);
    if (days == 1) {
      result.middleRows(pattern.first_row, pattern.size()) =
          spatial::product(blocks_[k], columns.middleRows(pattern.first_row, pattern.size()));
      continue;
    }
    for (Index col = 0; col < columns.cols(); ++col) {
      Eigen::Map<Matrix>(&result(pattern.first_row, col), pattern.size(), days) = spatial::product(
          blocks_[k], Eigen::Map<const Matrix>(&columns(pattern.first_row, col), pattern.size(), days));
    }
  }
  return result;
}

}  // namespace aerofuse::models::downscaler
