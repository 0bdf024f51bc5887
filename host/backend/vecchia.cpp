#include "backend/vecchia.hpp"

#include <numeric>

#include "core/parallel.hpp"

namespace aerofuse::backend {

FactorColumns::FactorColumns(const VecchiaPattern& pattern, std::span<const float> weights)
    : first_use(pattern.rows() + 1) {
  // Each thread reads all the members, and takes those of its own columns.
  const long parts = weights.size() < 500'000 ? 1 : std::min(spare_threads(), 8);
  const auto for_each_use = [&](const auto& visit) {
    share_out(static_cast<int>(parts), [&](int part) {
      const auto first = static_cast<int>(pattern.rows() * long{part} / parts);
      const auto count = static_cast<unsigned>(pattern.rows() * (part + 1L) / parts - first);
      for (int row = 0, at = 0; row < pattern.rows(); ++row) {
        for (const int end = at + pattern.width; at < end; ++at) {
          if (static_cast<unsigned>(pattern.members[at] - first) < count) visit(pattern.members[at], row, at);
        }
      }
    });
  };
  for_each_use([&](int column, int /*row*/, int /*at*/) { ++first_use[column + 1]; });
  std::partial_sum(first_use.begin(), first_use.end(), first_use.begin());
  uses.resize(first_use.back());
  std::vector<int> next = first_use;
  for_each_use([&](int column, int row, int at) { uses[next[column]++] = {row, weights[at]}; });
}

}  // namespace aerofuse::backend
