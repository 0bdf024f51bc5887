#pragma once

// A proxy's Gaussian mean over the surroundings. A chemistry model may have the region's air right, and its plumes in
// the wrong places.

#include <Eigen/Core>

#include "models/fusion/likelihood/gaps.hpp"

namespace aerofuse::models::fusion {

/// It is kept at every few cells, and is bilinear between them.
class BlurredGrid {
 public:
  /// `km` is the Gaussian's standard deviation.
  BlurredGrid(const Grid& grid, const FilledGrid& filled, double km, int threads);

  [[nodiscard]] Filled at(int step, std::size_t cell) const;

 private:
  /// Along the grid's columns or its rows.
  struct Axis {
    Axis(Eigen::Index count, double cells_in_sd);

    /// Of the columns of `values`, at the nodes.
    [[nodiscard]] Eigen::MatrixXf means(const Eigen::MatrixXf& values) const;

    double sd;
    Eigen::Index stride;
    Eigen::Index nodes;
  };

  std::size_t cols_;
  Axis across_;
  Axis down_;
  std::vector<Eigen::MatrixXf> planes_;  ///< (across, down), by step
  Eigen::MatrixXf usual_;
};

/// A column of the readings' table, from the places that have it on each step.
class BlurredColumn {
 public:
  BlurredColumn(std::span<const Reading> readings, const FilledColumn& column, int steps, double km);

  /// `own` is each row's own value. It counts as a site's would, so far from the sites it is all there is.
  [[nodiscard]] std::vector<Filled> at(std::span<const Reading> rows, std::vector<Filled> own) const;

 private:
  double km_;
  std::optional<spatial::NeighbourSearch> places_;
  Eigen::ArrayXXf values_;  ///< (place, step); NaN where there is none
  std::vector<float> usual_;
};

}  // namespace aerofuse::models::fusion
