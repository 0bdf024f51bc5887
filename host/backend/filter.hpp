#pragma once

// Exact likelihoods by Kalman's filter, whose work for each reading grows with the square of the sites.
//
// A site's state is its wide, narrow and own terms, its site effect, and its slope if there are proxies. The state's
// covariance P is kept in square tiles, one for each two groups of terms. Group 0 is the day's level and slope, and
// the sites follow. Last come the columns of the values, whose rows of P hold minus the state's mean given each.

#include "backend/likelihood.hpp"

namespace aerofuse::backend {

/// Readings of one step, which are taken in together.
struct Panel {
  int first_row;
  int rows;
  int lag;  ///< to the next panel
};

constexpr int most_panel_rows = 24;

struct GroupPair {
  int later;
  int earlier;
  float km;  ///< between two sites
};

/// What a kernel reads.
struct FilterView {
  int sites;
  int columns;
  int groups;
  int panel_count;
  const VecchiaRow* rows;
  const float* values;
  const Panel* panels;
  const GroupPair* pairs;

  /// Those of two columns are left out.
  [[nodiscard]] AEROFUSE_HOST_DEVICE int tile(int later, int earlier) const {
    return later <= sites ? later * (later + 1) / 2 + earlier : (sites + 1) * (2 * later - sites) / 2 + earlier;
  }
  [[nodiscard]] AEROFUSE_HOST_DEVICE int tiles() const { return tile(groups, 0); }
  /// How many numbers the filter of one parameter set works in.
  [[nodiscard]] AEROFUSE_HOST_DEVICE int room(int terms) const {
    return tiles() * (terms * terms + 2) + most_panel_rows * (groups * terms + most_panel_rows);
  }
};

struct FilterSpec {
  int sites = 0;
  int columns = 0;
  int terms = 4;                 ///< in a group; 5 with proxies
  std::vector<VecchiaRow> rows;  ///< by step
  std::vector<float> values;     ///< (row, column), over the row's scale
  std::vector<Panel> panels;
  std::vector<GroupPair> pairs;  ///< by tile
  double log_scales = 0;         ///< what the rows' scales add to log |S|

  [[nodiscard]] FilterView view() const {
    return {sites,
            columns,
            1 + sites + (columns + terms - 1) / terms,
            static_cast<int>(panels.size()),
            rows.data(),
            values.data(),
            panels.data(),
            pairs.data()};
  }
  [[nodiscard]] int result_size() const { return likelihood_results(columns); }
};

/// `values` is C, as (row, column). The rows are in order of site. The site effects' `noise` is not used.
FilterSpec plan_filter(std::span<const VecchiaRow> rows, std::span<const double> values);

}  // namespace aerofuse::backend
