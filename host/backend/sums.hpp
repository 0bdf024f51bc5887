#pragma once

// Sums of exponential correlations, and of waves, at many places. Far sites act on a box of places through a few
// Chebyshev nodes (Fong and Darve 2009), so the work grows with the places plus the sites, and not with their product.

#include <cstdint>
#include <span>
#include <vector>

#include "backend/covariance.hpp"
#include "backend/device_copy.hpp"

namespace aerofuse::backend {

constexpr int block_targets = 64;
/// Rows of weights and of sums are padded to a multiple of this.
constexpr int column_multiple = 16;
constexpr int padded_columns(int columns) {
  return (columns + column_multiple - 1) / column_multiple * column_multiple;
}

/// Adds a multiple of each of some rows to each of at most `block_targets` others. Both lists are in `indices`.
struct SumBlock {
  int first_target;
  int targets;
  int first_source;
  int sources;
  int first_multiple;  ///< as (source, target), where they are stored
};

/// Blocks that have no target in common.
struct SumPass {
  int first_block;
  int blocks;
};

struct SumPlan {
  int site_count = 0;
  int place_count = 0;
  std::vector<Vector3> sources;  ///< the sites, and then their nodes
  std::vector<Vector3> targets;  ///< the places, and then theirs
  std::vector<SumBlock> blocks;
  std::vector<int> indices;
  std::vector<float> multiples;
  std::vector<SumPass> upward;    ///< from the sites to their nodes
  SumPass across{};               ///< from sources to targets, by their correlations
  std::vector<SumPass> downward;  ///< from the nodes to their places
  DeviceCopy on_device;

  template <class Visit>
  void for_each_array(const Visit& visit) const {
    visit(sources);
    visit(targets);
    visit(blocks);
    visit(indices);
    visit(multiples);
  }
};

/// All lie on the Earth's surface. A sum is then right to about 1e-4 of its far terms.
SumPlan plan_sums(std::span<const Vector3> sites, std::span<const Vector3> places);
/// From the sites to themselves, so that the sums are a symmetric matrix.
SumPlan plan_sums(std::span<const Vector3> sites);

/// Term by term, for points anywhere.
SumPlan plan_plain_sums(std::span<const Vector3> sites, std::span<const Vector3> places);

/// With no sites, for waves alone.
inline SumPlan plan_waves(std::vector<Vector3> places) {
  return {.place_count = static_cast<int>(places.size()), .targets = std::move(places)};
}

/// Several fields with one correlation, each in a column.
struct SiteField {
  float per_km = 0;
  int columns = 0;             ///< padded
  std::vector<float> weights;  ///< (site, column)
};

/// Likewise, as sums of a cosine and a sine for each frequency.
struct WaveField {
  Vector3 origin;
  std::vector<Vector3> frequencies;  ///< in cycles per km
  int columns = 0;
  std::vector<float> weights;  ///< (2 frequency + is sine, column)
};

/// Each adds to as many of the first columns as it has.
struct Fields {
  int columns = 0;
  std::vector<SiteField> of_sites;
  std::vector<WaveField> of_waves;
  DeviceCopy on_device;

  template <class Visit>
  void for_each_array(const Visit& visit) const {
    for (const SiteField& field : of_sites) visit(field.weights);
    for (const WaveField& field : of_waves) {
      visit(field.frequencies);
      visit(field.weights);
    }
  }
};

/// One pass, as a kernel takes it.
struct SumProduct {
  enum class Kind : std::uint8_t { stored, decay, wave };

  Kind kind;
  int block_count;
  /// Null if every source goes to all of `target_count` targets.
  const SumBlock* blocks;
  const int* indices;
  const float* multiples;
  const Vector3* sources;  ///< or frequencies
  const Vector3* targets;
  int source_count;
  int target_count;
  float per_km;
  Vector3 origin;
  const float* in;
  float* out;
  int columns;  ///< of `in`
  int out_columns;

  [[nodiscard]] AEROFUSE_HOST_DEVICE SumBlock block(int index) const {
    const int first = index * block_targets;
    const int left = target_count - first;
    return blocks != nullptr
               ? blocks[index]
               : SumBlock{first, left < block_targets ? left : block_targets, 0, source_count, first * source_count};
  }
  [[nodiscard]] AEROFUSE_HOST_DEVICE int row(int index) const { return blocks != nullptr ? indices[index] : index; }
};

}  // namespace aerofuse::backend
