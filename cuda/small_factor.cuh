#pragma once

// One reading's small Cholesky factor, by one thread.

#include "points.cuh"

namespace aerofuse::cuda::small {

constexpr int side = 4;

/// A square that a thread holds in registers.
struct Patch {
  float at[side][side];  // NOLINT(modernize-avoid-c-arrays)
};

/// A thread's lower triangle of patches. Threads are interleaved, so that a warp's loads coalesce.
struct Triangle {
  float4* first;
  int threads;

  [[nodiscard]] __device__ float4& line(int down, int across, int i) const {
    return first[((down * (down + 1) / 2 + across) * side + i) * threads];
  }
  [[nodiscard]] __device__ Patch load(int down, int across) const {
    Patch patch{};
#pragma unroll
    for (int i = 0; i < side; ++i) {
      const float4 four = line(down, across, i);
      patch.at[i][0] = four.x;
      patch.at[i][1] = four.y;
      patch.at[i][2] = four.z;
      patch.at[i][3] = four.w;
    }
    return patch;
  }
  __device__ void store(int down, int across, const Patch& patch) const {
#pragma unroll
    for (int i = 0; i < side; ++i)
      line(down, across, i) = {patch.at[i][0], patch.at[i][1], patch.at[i][2], patch.at[i][3]};
  }
};

/// A reading's members, with padding in front to fill whole patches.
struct Members {
  const int* indices;
  int padding;
  int patches;

  __device__ Members(const int* all, std::size_t row, int width)
      : indices(all + row * width), padding((side - width % side) % side), patches((width + side - 1) / side) {}
  __device__ int operator[](int k) const { return k < padding ? -1 : indices[k - padding]; }
};

__device__ inline Patch covariances(const backend::Covariance& covariance, const backend::VecchiaRow* rows,
                                    Members members, int down, int across) {
  // NOLINTBEGIN(modernize-avoid-c-arrays)
  backend::VecchiaRow others[side];
  bool real[side];
  // NOLINTEND(modernize-avoid-c-arrays)
#pragma unroll
  for (int j = 0; j < side; ++j) {
    const int member = members[across * side + j];
    real[j] = member >= 0;
    others[j] = rows[max(member, 0)];
  }
  Patch patch{};
#pragma unroll
  for (int i = 0; i < side; ++i) {
    float diagonal = 1;
    if (const int member = members[down * side + i]; member >= 0) {
      const backend::VecchiaRow own = rows[member];
#pragma unroll
      for (int j = 0; j < side; ++j) {
        if (real[j] && (j <= i || across < down)) patch.at[i][j] = backend::covariance(covariance, own, others[j]);
      }
      diagonal = covariance.noise + own.local_variance;
    }
    if (down == across) patch.at[i][i] += diagonal;
  }
  return patch;
}

/// patch -= left right'
__device__ inline void subtract_product(const Patch& left, const Patch& right, Patch& patch) {
#pragma unroll
  for (int n = 0; n < side * side * side; ++n) {
    const int i = n / side % side;
    const int j = n % side;
    patch.at[i][j] -= left.at[i][n / (side * side)] * right.at[j][n / (side * side)];
  }
}

/// patch = patch L'^-1, for L on the diagonal, whose own diagonal holds reciprocals. Given itself as L, it becomes its
/// Cholesky factor.
template <bool IsDiagonal>
__device__ void divide(const Patch& diagonal, Patch& patch) {
#pragma unroll
  for (int j = 0; j < side; ++j) {
#pragma unroll
    for (int i = IsDiagonal ? j : 0; i < side; ++i) {
      float sum = patch.at[i][j];
#pragma unroll
      for (int k = 0; k < j; ++k) sum -= patch.at[i][k] * diagonal.at[j][k];
      patch.at[i][j] = IsDiagonal && i == j ? 1 / sqrtf(sum) : sum * diagonal.at[j][j];
    }
  }
}

/// One patch of the last row of L^-1, by back substitution. It replaces the first line of the patch on the diagonal.
__device__ inline void substitute(const Triangle& lower, int patches, int across) {
  float weights[side] = {0, 0, 0, across == patches - 1 ? 1.0F : 0.0F};  // NOLINT(modernize-avoid-c-arrays)
  for (int down = across + 1; down < patches; ++down) {
    const Patch patch = lower.load(down, across);
    const float4 later = lower.line(down, down, 0);
#pragma unroll
    for (int j = 0; j < side; ++j) {
      weights[j] -=
          patch.at[0][j] * later.x + patch.at[1][j] * later.y + patch.at[2][j] * later.z + patch.at[3][j] * later.w;
    }
  }
  const Patch diagonal = lower.load(across, across);
#pragma unroll
  for (int j = side - 1; j >= 0; --j) {
#pragma unroll
    for (int i = j + 1; i < side; ++i) weights[j] -= diagonal.at[i][j] * weights[i];
    weights[j] *= diagonal.at[j][j];
  }
  lower.line(across, across, 0) = {weights[0], weights[1], weights[2], weights[3]};
}

/// Cholesky's factor of the members' covariance.
__device__ inline void decompose(const backend::Covariance& covariance, const backend::VecchiaRow* rows,
                                 Members members, const Triangle& lower) {
  for (int down = 0; down < members.patches; ++down) {
    for (int across = 0; across <= down; ++across) {
      Patch patch = covariances(covariance, rows, members, down, across);
#pragma unroll 1
      for (int k = 0; k < across; ++k) subtract_product(lower.load(down, k), lower.load(across, k), patch);
      across == down ? divide<true>(patch, patch) : divide<false>(lower.load(across, across), patch);
      lower.store(down, across, patch);
    }
  }
}

/// Leaves the reading's row of U, without the scales, as the first lines of the patches on the diagonal.
__device__ inline void factor(const backend::Covariance& covariance, const backend::VecchiaRow* rows, Members members,
                              const Triangle& lower) {
  decompose(covariance, rows, members, lower);
  for (int across = members.patches - 1; across >= 0; --across) substitute(lower, members.patches, across);
}

/// Calls `visit(slot, member, weight)` for each member of the row that `factor` has left.
template <class Visit>
__device__ void for_each_weight(Members members, const Triangle& lower, const Visit& visit) {
#pragma unroll 1
  for (int across = 0; across < members.patches; ++across) {
    const float4 weights = lower.line(across, across, 0);
#pragma unroll
    for (int j = 0; j < side; ++j) {
      if (const int member = members[across * side + j]; member >= 0)
        visit(across * side + j - members.padding, member, part_of(weights, j));
    }
  }
}

inline std::size_t lines_for(int width) {
  const std::size_t patches = (width + side - 1) / side;
  return patches * (patches + 1) / 2 * side;
}

/// Room for the triangles of as many threads as one launch takes.
class Scratch {
 public:
  static constexpr std::size_t most_lines = std::size_t{1} << 23U;

  Scratch(int width, std::size_t most_threads, const Stream& stream)
      : threads_(std::clamp<std::size_t>(most_lines / lines_for(width), 1, most_threads)),
        lines_(threads_ * lines_for(width), stream) {}

  [[nodiscard]] std::size_t threads() const { return threads_; }
  [[nodiscard]] float4* data() const { return lines_.data(); }

 private:
  std::size_t threads_;
  DeviceArray<float4> lines_;
};

}  // namespace aerofuse::cuda::small
