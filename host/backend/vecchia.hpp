#pragma once

// Vecchia's (1988) approximation: each reading is conditioned on a few earlier ones. That gives a sparse factor U, with
// a row for each reading, such that U'U stands for the inverse of the readings' covariance.

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "backend/covariance.hpp"
#include "backend/device_copy.hpp"

namespace aerofuse::backend {

/// Where U has entries. Rows are in order of site. With H the sites' indicators, a site's rows of U H touch only a few
/// sites, so they form a small dense block.
struct VecchiaPattern {
  int width = 1;                             ///< a row's members: those that it is conditioned on, and last itself
  std::vector<int> members;                  ///< (row, member); -1 where it has fewer
  std::vector<int> first_row{0};             ///< by site, and one more
  std::vector<int> first_touched{0};         ///< likewise, in `touched`
  std::vector<int> touched;                  ///< the sites of each block's columns, rising
  std::vector<std::uint16_t> block_columns;  ///< of each member

  [[nodiscard]] int sites() const { return static_cast<int>(first_row.size()) - 1; }
  [[nodiscard]] int rows() const { return first_row.back(); }
  [[nodiscard]] int touched_by(int site) const { return first_touched[site + 1] - first_touched[site]; }
};

struct VecchiaSpec {
  std::shared_ptr<const VecchiaPattern> pattern;
  std::vector<VecchiaRow> rows;
  DeviceCopy on_device;

  template <class Visit>
  void for_each_array(const Visit& visit) const {
    visit(rows);
    visit(pattern->members);
    visit(pattern->first_row);
  }
};

/// U, column after column.
struct FactorColumns {
  struct Use {
    int row;
    float weight;
  };

  /// `weights` is U, as (row, member).
  FactorColumns(const VecchiaPattern& pattern, std::span<const float> weights);

  std::vector<int> first_use;  ///< by reading, and one more
  std::vector<Use> uses;
};

/// One factor, which stays on the back end.
class Vecchia {
 public:
  virtual ~Vecchia() = default;

  /// Makes U. Returns the log determinant of the covariance that it stands for, or NaN if that is not definite.
  virtual double factor(const Covariance& covariance) = 0;
  /// U, as (row, member).
  virtual void read(std::span<float> weights) = 0;
};

}  // namespace aerofuse::backend
