#pragma once

#include <vector>

namespace aerofuse::backend {

/// Compressed rows, with rising columns in each.
struct SparseRows {
  std::vector<int> starts{0};
  std::vector<int> columns;
  std::vector<double> values;

  [[nodiscard]] int rows() const { return static_cast<int>(starts.size()) - 1; }
};

}  // namespace aerofuse::backend
