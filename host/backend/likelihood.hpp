#pragma once

// Gaussian likelihoods of one set of readings under a batch of parameter sets, with the site effects integrated out.
//
// The readings' covariance is S = (U'U)^-1 + H (V'V)^-1 H', with H the sites' indicators, and U and V Vecchia's factors
// for the readings and for the site effects. The columns C are split into H M + W, with M their means at the sites,
// which keeps floats safe. Then C' S^-1 C is what remains of the Gram matrix of the rows
//
//   U [H  W]
//   V [I -M]
//
// when Cholesky's method has eliminated the sites, and log |S| = log |H'U'UH + V'V| - 2 log |U| - 2 log |V|.

#include "backend/vecchia.hpp"

namespace aerofuse::backend {

constexpr int tile_side = 3;

/// log |S|, and then the lower triangle of C' S^-1 C, row after row.
AEROFUSE_HOST_DEVICE int likelihood_results(int columns) { return 1 + columns * (columns + 1) / 2; }

/// Some rows of one site. Their members lie at a few sites, which are the block's own columns.
struct RowBlock {
  int first_row;
  int rows;
  int first_touched;
  int touched;
  int first_pair;
  int pairs;
  int first_column;  ///< those of the values before it are zero
  bool of_sites;     ///< its rows are V's
};

/// Two of a block's sites that meet in one of its rows.
struct SitePair {
  std::uint16_t later;
  std::uint16_t earlier;
  float km;
  int entry;  ///< in the sites' matrix
};

/// `tile_side` rows of the sites' matrix, which has no entry, nor has its factor, before their `first` column.
struct TileRow {
  int origin;  ///< where the first row's column 0 would stand
  int first;
  int stride;
};

struct LikelihoodSpec {
  int width = 0;  ///< a multiple of `tile_side`
  int columns = 0;
  int longest_lag = 0;
  std::vector<VecchiaRow> rows;              ///< U's, and then V's
  std::vector<float> values;                 ///< W and -M, as (row, column)
  std::vector<int> members;                  ///< (row, member): any padding of -1, and then by step, with itself last
  std::vector<std::uint16_t> block_columns;  ///< of each member
  std::vector<RowBlock> blocks;
  std::vector<int> touched;  ///< each block's sites, by their rising positions in the sites' matrix
  std::vector<SitePair> pairs;

  /// Zero without site effects. Rows of the identity fill the last tile.
  int sites = 0;
  int site_bands = 0;
  /// The sites' lower triangle, and then a row for each column of the values.
  std::vector<TileRow> bands;
  int matrix_size = 0;

  [[nodiscard]] int entry(int row, int col) const {
    return bands[row / tile_side].origin + row % tile_side * bands[row / tile_side].stride + col;
  }
  [[nodiscard]] int entry_of_values(int column, int site) const { return entry(site_bands * tile_side + column, site); }
  [[nodiscard]] int result_size() const { return likelihood_results(columns); }
};

/// `values` is C, as (row, column). The sites are in max-min order.
LikelihoodSpec plan_likelihood(const VecchiaSpec& readings, std::span<const double> values, bool site_effects);

class Likelihood {
 public:
  virtual ~Likelihood() = default;

  /// `results` is (set, result). A set's results do not depend on the others, and are not finite if S is not definite.
  virtual void evaluate(std::span<const ParameterSet> sets, std::span<double> results) = 0;
};

}  // namespace aerofuse::backend
