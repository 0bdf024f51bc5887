#pragma once

// An intrinsic CAR field on one plane whose signs are known, as in the deposition model.

#include <cmath>
#include <cstdint>
#include <span>
#include <vector>

#include "backend/arithmetic.hpp"

namespace aerofuse::backend {

/// A cell's output is finite where the field is positive, minus infinity where it is not, and NaN where unknown.
struct ArealSpec {
  int rows = 0;
  int cols = 0;
  std::vector<float> output;
  std::vector<int> marked;  ///< distinct cells that have further terms, and whose values come back
};

/// output ~ N(intercept + slope field, 1 / precision) where it is finite.
struct ArealLaw {
  float coupling;
  float intercept;
  float slope;
  float precision;
};

/// A term -precision v^2 / 2 + linear v of the log density.
struct CellTerm {
  float precision = 0;
  float linear = 0;
};

struct ArealSweep {
  ArealLaw law;
  std::vector<CellTerm> terms;  ///< of the marked cells
  /// Colours 0, 1, 0 and so on, this many. An odd count reads the same both ways, so the sweep is reversible.
  int stages = 1;
  std::uint32_t seed = 0;
  std::uint32_t stream = 0;
};

struct ArealSums {
  double sum = 0;
  double roughness = 0;  ///< the squared differences of neighbours
  double wet_sum = 0;    ///< these three are over the cells with finite output
  double wet_squares = 0;
  double wet_products = 0;  ///< of field and output
  double least_wet = HUGE_VAL;
  double most_dry = -HUGE_VAL;

  AEROFUSE_HOST_DEVICE void add(const ArealSums& other) {
    sum += other.sum;
    roughness += other.roughness;
    wet_sum += other.wet_sum;
    wet_squares += other.wet_squares;
    wet_products += other.wet_products;
    least_wet = other.least_wet < least_wet ? other.least_wet : least_wet;
    most_dry = other.most_dry > most_dry ? other.most_dry : most_dry;
  }
};

class ArealField {
 public:
  virtual ~ArealField() = default;

  virtual void write(std::span<const float> field) = 0;
  virtual void read(std::span<float> field) = 0;
  virtual void sweep(const ArealSweep& sweep) = 0;
  /// Takes the last sweep back.
  virtual void undo() = 0;
  /// field = scale field + shift
  virtual void rescale(float scale, float shift) = 0;
  virtual ArealSums measure(std::span<float> marked) = 0;
};

/// Random bits.
struct Words {
  std::uint32_t a;
  std::uint32_t b;
};

/// By how much a standard normal exceeds `bound`, given that it does. `noise(attempt)` gives fresh words. In the tail
/// it is Robert's (1995) exponential rejection, so it is exact and quick at any bound. NaN if the bound is.
template <class Noise>
AEROFUSE_HOST_DEVICE float normal_excess(float bound, Noise noise) {
  for (std::uint32_t attempt = 0; attempt < 256; ++attempt) {
    const Words words = noise(attempt);
    if (bound < 0) {
      const NormalPair pair = normal_pair(words.a, words.b);
      if (pair.first > bound) return pair.first - bound;
      if (pair.second > bound) return pair.second - bound;
      continue;
    }
    const float gap = 2 / (bound + sqrtf(bound * bound + 4));  // the best rate, less the bound
    const float excess = -logf((static_cast<float>(words.a >> 9U) + 0.5F) * 0x1p-23F) / (bound + gap);
    if (logf((static_cast<float>(words.b >> 9U) + 0.5F) * 0x1p-23F) <= -(excess - gap) * (excess - gap) / 2)
      return excess;
  }
  return NAN;
}

/// What the kernels see of a plane.
struct ArealView {
  int rows;
  int cols;
  const float* output;
  const int* term_of;  ///< by cell; -1 for none
  const CellTerm* terms;
  float* field;

  /// A draw from the cell's conditional, with its true count of neighbours.
  template <class Noise>
  [[nodiscard]] AEROFUSE_HOST_DEVICE float draw(const ArealLaw& law, int row, int col, Noise noise) const {
    const int cell = row * cols + col;
    const int count = (row > 0 ? 1 : 0) + (row + 1 < rows ? 1 : 0) + (col > 0 ? 1 : 0) + (col + 1 < cols ? 1 : 0);
    const float beside = (row > 0 ? field[cell - cols] : 0) + (row + 1 < rows ? field[cell + cols] : 0) +
                         (col > 0 ? field[cell - 1] : 0) + (col + 1 < cols ? field[cell + 1] : 0);
    CellTerm total = term_of[cell] < 0 ? CellTerm{} : terms[term_of[cell]];
    total = {total.precision + law.coupling * static_cast<float>(count), total.linear + law.coupling * beside};
    const float value = output[cell];
    const bool wet = value > -HUGE_VALF;
    if (wet) {
      total.precision += law.precision * law.slope * law.slope;
      total.linear += law.precision * law.slope * (value - law.intercept);
    }
    const float sd = 1 / sqrtf(total.precision);
    if (wet) return sd * normal_excess(-total.linear * sd, noise);
    if (value < 0) return -sd * normal_excess(total.linear * sd, noise);
    const Words words = noise(0);
    return sd * (total.linear * sd + normal_pair(words.a, words.b).first);
  }

  [[nodiscard]] AEROFUSE_HOST_DEVICE ArealSums sums_at(int row, int col) const {
    const int cell = row * cols + col;
    const double value = field[cell];
    const double up = row > 0 ? value - field[cell - cols] : 0;
    const double left = col > 0 ? value - field[cell - 1] : 0;
    if (output[cell] > -HUGE_VALF)
      return {value, up * up + left * left, value, value * value, value * output[cell], value};
    return {value, up * up + left * left, 0, 0, 0, HUGE_VAL, output[cell] < 0 ? value : -HUGE_VAL};
  }
};

inline std::vector<int> term_of_cells(const ArealSpec& spec) {
  std::vector<int> terms(spec.output.size(), -1);
  for (std::size_t k = 0; k < spec.marked.size(); ++k) terms[spec.marked[k]] = static_cast<int>(k);
  return terms;
}

}  // namespace aerofuse::backend
