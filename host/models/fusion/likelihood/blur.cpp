#include "models/fusion/likelihood/blur.hpp"

#include "core/operation.hpp"
#include "core/parallel.hpp"

namespace aerofuse::models::fusion {
namespace {

/// In standard deviations.
constexpr double kernel_reach = 4;

double bell(double sds) { return std::exp(-sds * sds / 2); }

/// Between neighbouring cells in the middle of the grid, in km.
double cell_side(const Geometry& geometry, int down, int across) {
  if (geometry.rows <= down || geometry.cols <= across) return HUGE_VAL;
  const int row = (geometry.rows - 1) / 2;
  const int col = (geometry.cols - 1) / 2;
  return spatial::distance(spatial::to_point(geometry.centre(row, col)),
                           spatial::to_point(geometry.centre(row + down, col + across)));
}

}  // namespace

BlurredGrid::Axis::Axis(Eigen::Index count, double cells_in_sd)
    : sd(std::clamp(cells_in_sd, 0.1, 1e6)),
      stride(std::clamp<Eigen::Index>(std::lround(sd / 3), 1, count)),
      nodes((count - 1) / stride + 2) {}

Eigen::MatrixXf BlurredGrid::Axis::means(const Eigen::MatrixXf& values) const {
  Eigen::MatrixXf made(values.rows(), nodes);
  const auto reach = static_cast<Eigen::Index>(kernel_reach * sd);
  for (Eigen::Index node = 0; node < nodes; ++node) {
    const Eigen::Index centre = std::min(node * stride, values.cols() - 1 + reach);
    const Eigen::Index first = std::max<Eigen::Index>(centre - reach, 0);
    const Eigen::VectorXf weights = Eigen::VectorXf::NullaryExpr(
        std::min(centre + reach + 1, values.cols()) - first,
        [&](Eigen::Index k) { return bell(static_cast<double>(first + k - centre) / sd); });
    made.col(node) = values.middleCols(first, weights.size()) * (weights / weights.sum());
  }
  return made;
}

BlurredGrid::BlurredGrid(const Grid& grid, const FilledGrid& filled, double km, int threads)
    : cols_(grid.geometry.cols),
      across_(grid.geometry.cols, km / cell_side(grid.geometry, 0, 1)),
      down_(grid.geometry.rows, km / cell_side(grid.geometry, 1, 0)),
      planes_(grid.shape().days) {
  run_tasks(grid.shape().days, threads, [&](int step) {
    Eigen::MatrixXf plane(cols_, grid.geometry.rows);
    for (Eigen::Index cell = 0; cell < plane.size(); ++cell) plane(cell) = filled.at(step, cell).value;
    planes_[step] = across_.means(down_.means(plane).transpose()).transpose();
  });
  usual_.setZero(across_.nodes, down_.nodes);
  for (const Eigen::MatrixXf& plane : planes_) usual_ += plane / static_cast<float>(planes_.size());
}

Filled BlurredGrid::at(int step, std::size_t cell) const {
  const auto [left, past_left] = std::div(static_cast<long>(cell % cols_), across_.stride);
  const auto [top, past_top] = std::div(static_cast<long>(cell / cols_), down_.stride);
  const float right = static_cast<float>(past_left) / static_cast<float>(across_.stride);
  const float below = static_cast<float>(past_top) / static_cast<float>(down_.stride);
  const Eigen::Matrix2f weights = Eigen::Vector2f(1 - right, right) * Eigen::RowVector2f(1 - below, below);
  return {planes_[planes_.size() > 1 ? step : 0].block<2, 2>(left, top).cwiseProduct(weights).sum(),
          usual_.block<2, 2>(left, top).cwiseProduct(weights).sum()};
}

BlurredColumn::BlurredColumn(std::span<const Reading> readings, const FilledColumn& column, int steps, double km)
    : km_(km) {
  spatial::PlaceIndex index;
  std::vector<spatial::Point> points;
  std::vector<int> numbers;
  const std::vector<Filled> filled = column.at(readings);
  for (const Reading& reading : readings) {
    if (index.number_of(reading.place) == std::ssize(points)) {
      points.push_back(spatial::to_point(reading.place));
      usual_.push_back(filled[numbers.size()].usual);
    }
    numbers.push_back(index.number_of(reading.place));
  }
  values_.setConstant(std::ssize(points), steps, NAN);
  for (std::size_t row = 0; row < readings.size(); ++row)
    values_(numbers[row], readings[row].cell.step) = filled[row].value;
  places_.emplace(std::move(points));
}

std::vector<Filled> BlurredColumn::at(std::span<const Reading> rows, std::vector<Filled> own) const {
  std::map<LonLat, std::vector<std::size_t>> by_place;
  for (std::size_t row = 0; row < rows.size(); ++row) by_place[rows[row].place].push_back(row);
  for (const auto& [place, here] : by_place) {
    pulse();
    std::vector<std::pair<int, float>> near;
    for (const auto [distance, other] : places_->within(spatial::to_point(place), kernel_reach * km_)) {
      if (distance >= 0.002) near.emplace_back(other, bell(distance / km_));
    }
    const auto mean = [&](float at_place, const float* values) {
      double sum = at_place;
      double weights = 1;
      for (const auto& [other, weight] : near) {
        if (std::isnan(values[other])) continue;
        sum += weight * values[other];
        weights += weight;
      }
      return static_cast<float>(sum / weights);
    };
    const float usual = mean(own[here[0]].usual, usual_.data());
    for (const std::size_t row : here) own[row] = {mean(own[row].value, &values_(0, rows[row].cell.step)), usual};
  }
  return own;
}

}  // namespace aerofuse::models::fusion
