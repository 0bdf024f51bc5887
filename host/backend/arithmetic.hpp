#pragma once

// The lattice's arithmetic, compiled for both the host and the device.

#include <cmath>
#include <cstdint>

#include "core/portable.hpp"
#include "core/transform.hpp"

namespace aerofuse::backend {

struct Offset {
  int row;
  int col;
};

/// The 4 nearest cells, then the 4 diagonal ones, then the 4 that lie two steps away.
AEROFUSE_HOST_DEVICE constexpr Offset neighbour(int index) {
  const int sign = index % 2 == 0 ? -1 : 1;
  const bool vertical = index % 4 >= 2;
  if (index / 4 == 1) return {vertical ? 1 : -1, sign};
  const int step = index < 4 ? sign : 2 * sign;
  return vertical ? Offset{step, 0} : Offset{0, step};
}

AEROFUSE_HOST_DEVICE constexpr int reach(int neighbours) { return neighbours == 12 ? 2 : 1; }

AEROFUSE_HOST_DEVICE constexpr int colour_count(int neighbours) {
  if (neighbours == 4) return 2;
  return neighbours == 8 ? 4 : 5;
}

/// No two neighbours within a day share a colour. Days of one parity are independent given the others.
AEROFUSE_HOST_DEVICE constexpr int colour(int neighbours, int row, int col) {
  if (neighbours == 4) return (row + col) % 2;
  return neighbours == 8 ? 2 * (row % 2) + col % 2 : (col + 2 * row) % 5;
}

/// Four cells of one column, in consecutive rows, share a Philox block. This is its first counter word; the others
/// are the day, the sweep and the purpose.
AEROFUSE_HOST_DEVICE constexpr std::uint32_t noise_counter(int row, int col, int cols) {
  return static_cast<std::uint32_t>(row / 4) * static_cast<std::uint32_t>(cols) + static_cast<std::uint32_t>(col);
}

struct NormalPair {
  float first;
  float second;
};

/// Box-Muller on a half circle, with a random sign. The uniform lies in (0, 1], so its logarithm is finite.
AEROFUSE_HOST_DEVICE NormalPair normal_pair(std::uint32_t radial, std::uint32_t angular) {
  const float uniform = static_cast<float>((radial >> 1U) | 1U) * 0x1p-31F;
  const float radius = (angular >> 31U != 0 ? -1.0F : 1.0F) * sqrtf(-2.0F * logf(uniform));
  const float half_turns = static_cast<float>(static_cast<std::int32_t>(angular << 1U)) * 0x1p-32F;
#ifdef __CUDA_ARCH__
  // Within a half turn these err by under 2^-21, and cuRAND's normals use them too.
  return {radius * __cosf(3.14159265F * half_turns), radius * __sinf(3.14159265F * half_turns)};
#else
  return {radius * cosf(3.14159265F * half_turns), radius * sinf(3.14159265F * half_turns)};
#endif
}

/// A day's prior given the days beside it: with a = lag (Z[t-1] + Z[t+1]), Z[t] - a has precision coupling * Ls.
struct DayLaw {
  float lag;
  float coupling;
};

/// What a sweep needs to know of the parameters.
struct SweepLaw {
  DayLaw inner_day;
  DayLaw outer_day;
  float grid_precision;
  float reading_precision;
  float relaxation;  ///< k in z' = m - k (z - m) + sqrt(1 - k^2) s e; 0 is a Gibbs draw

  [[nodiscard]] AEROFUSE_HOST_DEVICE DayLaw on(int day, int days) const {
    return day == 0 || day == days - 1 ? outer_day : inner_day;
  }
};

/// A cell's update: u' = neighbours * (sum of u around) + data * (linear term) - k u + noise * e.
struct CellWeights {
  float neighbours;
  float data;
  float noise;
};

AEROFUSE_HOST_DEVICE CellWeights cell_weights(int neighbours, float coupling, float data_precision, float relaxation) {
  const float variance = 1.0F / (static_cast<float>(neighbours) * coupling + data_precision);
  const float data = (1.0F + relaxation) * variance;
  return {data * coupling, data, sqrtf((1.0F - relaxation * relaxation) * variance)};
}

/// The B-splines that are not zero at one position. An axis with under three repeats its last index, at weight 0.
struct SplineStencil {
  int index[3];     // NOLINT(modernize-avoid-c-arrays): std::array is not available on the device
  float weight[3];  // NOLINT(modernize-avoid-c-arrays)
};

/// A reading on the model's scale. A censored one takes its value from the chain's imputations.
struct LatticeReading {
  int row;
  int col;
  float value;
  int imputed_slot;  ///< -1 unless censored

  [[nodiscard]] AEROFUSE_HOST_DEVICE float current(const float* imputed) const {
    return imputed_slot < 0 ? value : imputed[imputed_slot];
  }
};

/// The law of one sine mode, with eigenvalue L, through time: precision L * tridiag(beside, inner or outer, beside)
/// + ridge, and linear term data * (the mode of the grid's residual).
struct SpectralLaw {
  float inner;
  float outer;
  float beside;
  float ridge;
  float data;
};

/// Independent standard normals.
AEROFUSE_HOST_DEVICE constexpr SpectralLaw white_noise() { return {0, 0, 0, 1, 0}; }

/// How a mode's series is carried from one law to another. Each map is its own inverse when the laws change places.
enum class ModeMap : std::uint8_t {
  /// Whitens and colours by Cholesky factors. It takes one Gaussian exactly to the other, however far apart they are.
  causal,
  /// z' - m' = (P + 3 P')^-1 (3 P + P') (z - m), the Pade form of (P'^-1 P)^1/2. It is right to third order, and lacks
  /// the rotation in time by which the causal map moves the field further than it need.
  symmetric,
};

/// The symmetric map, as `left` (z' - z) = change.data * residual - change (z + m) / 2, where m is the mean under
/// `middle`. Its Jacobian is |right| / |left|.
struct SymmetricMap {
  AEROFUSE_HOST_DEVICE SymmetricMap(const SpectralLaw& from, const SpectralLaw& to)
      : middle(mix(0.5F, from, 0.5F, to)),
        left(mix(0.75F, to, 0.25F, from)),
        right(mix(0.75F, from, 0.25F, to)),
        // Taken from the rounded sides, or the Jacobian would be that of another map.
        change(mix(2, left, -2, right)) {}

  static AEROFUSE_HOST_DEVICE SpectralLaw mix(float p, const SpectralLaw& a, float q, const SpectralLaw& b) {
    return {p * a.inner + q * b.inner, p * a.outer + q * b.outer, p * a.beside + q * b.beside,
            p * a.ridge + q * b.ridge, p * a.data + q * b.data};
  }

  SpectralLaw middle;
  SpectralLaw left;
  SpectralLaw right;
  SpectralLaw change;
};

/// The draws that a pass takes its sums for, each with those before it. The other sums are 0.
enum class SumsFor : std::uint8_t {
  variances,     ///< the scalar sums
  coefficients,  ///< S' e, C' e and C' r
  shift,         ///< all
};

/// Where each of a day's sums lies. e is the grid's residual (0 where missing), r the readings' residual, C a
/// covariate, and S the row-by-column splines.
struct SumsLayout {
  int splines;
  int covariates;

  static constexpr int field_square = 0;    ///< Z[t]' Ls Z[t]
  static constexpr int field_lagged = 1;    ///< Z[t]' Ls (Z[t-1] + Z[t+1]) on odd days, else 0
  static constexpr int grid_square = 2;     ///< e' e
  static constexpr int reading_square = 3;  ///< r' r
  static constexpr int reading_total = 4;   ///< 1' r
  static constexpr int scalars = 5;

  /// S' e
  [[nodiscard]] AEROFUSE_HOST_DEVICE static int grid_splines() { return scalars; }
  /// S' Ls Z[t]
  [[nodiscard]] AEROFUSE_HOST_DEVICE int field_splines() const { return scalars + splines; }
  /// S' r
  [[nodiscard]] AEROFUSE_HOST_DEVICE int reading_splines() const { return scalars + 2 * splines; }
  /// C[t]' e
  [[nodiscard]] AEROFUSE_HOST_DEVICE int grid_covariates() const { return scalars + 3 * splines; }
  /// C[t]' Ls Z[t]
  [[nodiscard]] AEROFUSE_HOST_DEVICE int field_covariates() const { return grid_covariates() + covariates; }
  /// (C[t-1] + C[t+1])' Ls Z[t]
  [[nodiscard]] AEROFUSE_HOST_DEVICE int lagged_covariates() const { return grid_covariates() + 2 * covariates; }
  /// C[t]' r
  [[nodiscard]] AEROFUSE_HOST_DEVICE int reading_covariates() const { return grid_covariates() + 3 * covariates; }
  [[nodiscard]] AEROFUSE_HOST_DEVICE int size() const { return grid_covariates() + 4 * covariates; }
};

/// The concentration whose moments are kept, from w - centre. Under log it is held within 2^-60 and 2^60.
AEROFUSE_HOST_DEVICE float recorded_value(Transform transform, float centre, float latent) {
  if (transform == Transform::log) return expf(fminf(fmaxf(latent, -41.58883F), 41.58883F));
  const float root = fmaxf(latent + centre, 0.0F);
  return root * root;
}

/// Welford's update of a mean and a population variance, with weight = 1 / (draws so far, this one included).
AEROFUSE_HOST_DEVICE void add_draw(float draw, float weight, float& mean, float& variance) {
  const float deviation = draw - mean;
  mean += weight * deviation;
  variance += weight * (deviation * (draw - mean) - variance);
}

}  // namespace aerofuse::backend
