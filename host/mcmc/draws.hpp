#pragma once

#include <cstdint>
#include <filesystem>
#include <span>
#include <string>
#include <vector>

#include <optional>
#include "core/archive.hpp"
#include "core/file.hpp"
#include "core/transform.hpp"

namespace aerofuse::mcmc {

enum class Role : std::uint8_t {
  parameter,  ///< summarised, and in posterior.nc
  statistic,  ///< of the sampler, in posterior.nc
  field,      ///< the latent value at a sample of cells, by which the surface's convergence is judged
  target,     ///< the latent value where a prediction is wanted
};

struct Dimension {
  std::string name;
  int size;
  /// Names for its positions, in place of a count from 0. Those of "time" are the numbers of steps.
  std::vector<std::string> labels;
};

/// A named scalar or array among the columns of a draw.
struct Block {
  std::string name;
  Role role = Role::parameter;
  std::vector<Dimension> dimensions;
  bool fixed = false;
  int first = 0;               ///< its first column
  std::string prior_name;      ///< the name by which --prior sets its prior, if that is not its own
  std::optional<Scale> scale;  ///< of a block of predictions
  int since_format = 1;        ///< draws from an older checkpoint have NaN for it

  [[nodiscard]] int size() const;
  /// As in mu[3] or beta[0,1,2].
  [[nodiscard]] std::string element_name(int element) const;
};

/// Predictions, as a field or as targets. They mean nothing without their scale.
inline Block prediction_block(Role role, Scale scale, Dimension places) {
  return {.name = role == Role::field ? "field" : "target",
          .role = role,
          .dimensions = {std::move(places)},
          .scale = scale};
}

/// Every chain's kept draws. All but the latest lie in a scratch file, so memory does not grow with a run's length.
/// With no scratch folder they stay in memory.
class Draws {
 public:
  Draws(std::vector<Block> blocks, int chains, std::filesystem::path scratch_folder);

  [[nodiscard]] const std::vector<Block>& blocks() const { return blocks_; }
  /// Null if there is none of that name.
  [[nodiscard]] const Block* find(std::string_view name) const;
  [[nodiscard]] int chains() const { return chains_; }
  [[nodiscard]] int columns() const { return columns_; }
  /// Per chain.
  [[nodiscard]] int count() const { return count_; }

  /// How many more draws `set` can take before `commit` must be called.
  [[nodiscard]] int room() const { return page_draws_ - count_ % page_draws_; }
  /// Chains may call this at once.
  void set(int chain, int draw, std::span<const double> row);
  /// Makes the draws before `count` readable.
  void commit(int count);

  /// One column, chain after chain.
  [[nodiscard]] std::vector<double> column(int index) const;
  [[nodiscard]] std::vector<double> column(std::string_view block, int element = 0) const;
  /// The draws of a block that start at `first`, as (chain, draw, element).
  [[nodiscard]] std::vector<double> slab(const Block& block, int first, int count) const;
  [[nodiscard]] int page_draws() const { return page_draws_; }

  void archive(Archive& archive);

 private:
  [[nodiscard]] std::size_t slot(int column, int chain) const {
    return (static_cast<std::size_t>(column) * chains_ + chain) * page_draws_;
  }
  /// Values of one page, from `offset` on.
  void read(int page, std::size_t offset, std::span<double> values) const;

  std::vector<Block> blocks_;
  int chains_;
  int columns_ = 0;
  int page_draws_;
  int count_ = 0;
  std::vector<double> page_;  ///< (column, chain, draw)
  std::filesystem::path folder_;
  File file_;
  std::vector<std::vector<double>> full_pages_;  ///< where there is no folder
};

/// The mean and the standard deviation under weights that add up to 1; under equal ones if there are none.
struct Moments {
  double mean = 0;
  double sd = 0;
};
Moments moments_of(std::span<const double> values, std::span<const double> weights = {});

}  // namespace aerofuse::mcmc
