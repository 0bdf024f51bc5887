// Likelihoods, with a vector lane for each parameter set. All lanes share a reading's neighbours, so nothing is
// gathered, and the correlations are small tables by lag and by pair of sites. U is never stored.

#include "cpu/lane_likelihood.hpp"
#include "cpu/points.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/likelihood.cpp"
#include <hwy/foreach_target.h>
// foreach_target.h must come first.
#include <hwy/highway.h>

#include "cpu/small_factor-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace aerofuse::cpu::HWY_NAMESPACE {
namespace {

using backend::LikelihoodSpec;
using backend::RowBlock;

/// The Gram matrix of one block's rows.
class BlockSums {
 public:
  explicit BlockSums(const LikelihoodSpec& spec)
      : spec_(spec),
        most_pairs_(std::ranges::max(spec.blocks, {}, &RowBlock::pairs).pairs),
        most_touched_(std::ranges::max(spec.blocks, {}, &RowBlock::touched).touched),
        pair_of_(most_touched_ * most_touched_),
        pairs_in_row_(std::size_t{1} * spec.width * spec.width),
        steps_(spec.width),
        run_ends_(spec.width),
        proxies_(spec.width),
        spaced_(most_pairs_),
        square_(pairs_in_row_.size()),
        weights_(spec.width),
        whitened_(spec.columns),
        of_pairs_(most_pairs_),
        of_sites_(most_touched_ * spec.columns),
        of_values_(spec.result_size()) {}

  void take(const RowBlock& block, const Covariance& covariance, const Lagged* by_lag) {
    for (int index = 0; index < block.pairs; ++index) {
      const backend::SitePair& pair = spec_.pairs[block.first_pair + index];
      pair_of_[pair.later * block.touched + pair.earlier] = pair_of_[pair.earlier * block.touched + pair.later] = index;
      spaced_[index] = at_distance(covariance, splat(pair.km));
    }
    of_pairs_.clear(block.pairs);
    of_sites_.clear(std::size_t{1} * block.touched * spec_.columns);
    of_values_.clear(spec_.result_size());
    diagonal_ = {};
    for (std::size_t row = block.first_row; std::cmp_less(row, block.first_row + block.rows); ++row) {
      const int* members = &spec_.members[row * spec_.width];
      const std::uint16_t* columns = &spec_.block_columns[row * spec_.width];
      int padding = 0;
      while (members[padding] < 0) ++padding;
      fill(block, covariance, by_lag, members, columns, padding);
      last_row_of_inverse_factor(square_.data(), spec_.width, padding - padding % tile_side, weights_.data());
      for (int slot = padding; slot < spec_.width; ++slot)
        weights_[slot] = weights_[slot] * splat(spec_.rows[members[slot]].inverse_scale);
      diagonal_.multiply(weights_[spec_.width - 1]);
      add_values(block, members, columns, padding);
      if (spec_.sites > 0) add_pairs(padding);
    }
    diagonal_.take_logs();
  }

  void add_to(const RowBlock& block, Vec* matrix, std::span<Doubles> results) {
    const Doubles& logs = diagonal_.take_logs();
    for (int lane = 0; lane < lanes; ++lane) results[0][lane] -= 2 * logs[lane];
    for (int index = 1; index < spec_.result_size(); ++index) {
      const Doubles sums = widened(of_values_[index]);
      for (int lane = 0; lane < lanes; ++lane) results[index][lane] += sums[lane];
    }
    if (spec_.sites == 0) return;
    for (int index = 0; index < block.pairs; ++index) {
      const backend::SitePair& pair = spec_.pairs[block.first_pair + index];
      matrix[pair.entry] = matrix[pair.entry] + of_pairs_[index] * splat(pair.later == pair.earlier ? 2 : 1);
    }
    for (int column = block.first_column; column < spec_.columns; ++column) {
      Vec* line = matrix + spec_.entry_of_values(column, 0);
      for (int site = 0; site < block.touched; ++site) {
        Vec& entry = line[spec_.touched[block.first_touched + site]];
        entry = entry + of_sites_[site * spec_.columns + column];
      }
    }
  }

 private:
  /// The members' covariances. Those of one step stand together, and share what depends on the lag.
  HWY_INLINE void fill(const RowBlock& block, const Covariance& covariance, const Lagged* by_lag, const int* members,
                       const std::uint16_t* columns, int padding) {
    const int width = spec_.width;
    int* HWY_RESTRICT steps = steps_.data();
    int* HWY_RESTRICT run_ends = run_ends_.data();
    float* HWY_RESTRICT proxies = proxies_.data();
    const Spaced* HWY_RESTRICT spaced = spaced_.data();
    for (int i = width - 1; i >= padding; --i) {
      steps[i] = static_cast<int>(spec_.rows[members[i]].step);
      proxies[i] = spec_.rows[members[i]].proxy;
      run_ends[i] = i + 1 < width && steps[i + 1] == steps[i] ? run_ends[i + 1] : i + 1;
    }
    for (int first = padding - padding % tile_side, i = first; i < width; ++i) {
      Vec* HWY_RESTRICT line = square_.data() + i * width;
      for (int j = first; j < padding; ++j) line[j] = splat(i == j ? 1 : 0);
      if (i < padding) continue;
      const int own_column = columns[i];
      const int* HWY_RESTRICT pair_with = pair_of_.data() + own_column * block.touched;
      int* HWY_RESTRICT pairs = pairs_in_row_.data() + i * width;
      const Vec proxy = splat(proxies[i]);
      for (int j = padding; j < i;) {
        Lagged time = by_lag[steps[i] - steps[j]];
        time.slope = time.slope * proxy;
        time.local_slope = time.local_slope * proxy;
        for (const int end = std::min(run_ends[j], i); j < end; ++j) {
          const int column = columns[j];
          const Vec sum = shared_covariance(time, spaced[pairs[j] = pair_with[column]], splat(proxies[j]));
          line[j] = HWY_UNLIKELY(column == own_column) ? sum + time.own : sum;
        }
      }
      pairs[i] = pair_with[own_column];
      line[i] = reading_variance(covariance, proxy * proxy) + splat(spec_.rows[members[i]].local_variance);
    }
  }

  HWY_INLINE void add_values(const RowBlock& block, const int* members, const std::uint16_t* columns, int padding) {
    const int width = spec_.width;
    const std::size_t count = spec_.columns;
    const float* values = spec_.values.data();
    const Vec* HWY_RESTRICT weights = weights_.data();
    Vec* HWY_RESTRICT whitened = whitened_.data();
    Vec* HWY_RESTRICT of_sites = of_sites_.data();
    for (std::size_t column = block.first_column; column < count; ++column) {
      Vec sum = splat(0);
      for (int slot = padding; slot < width; ++slot)
        sum = hn::MulAdd(weights[slot], splat(values[members[slot] * count + column]), sum);
      whitened[column] = sum;
      Vec* HWY_RESTRICT line = of_values_.data() + 1 + column * (column + 1) / 2;
      for (std::size_t other = block.first_column; other <= column; ++other)
        line[other] = hn::MulAdd(sum, whitened[other], line[other]);
      for (int slot = spec_.sites > 0 ? padding : width; slot < width; ++slot) {
        Vec& entry = of_sites[columns[slot] * count + column];
        entry = hn::MulAdd(weights[slot], sum, entry);
      }
    }
  }

  /// A site's sum with itself is kept halved, since two of its members make that pair once.
  HWY_INLINE void add_pairs(int padding) {
    const int width = spec_.width;
    const Vec* HWY_RESTRICT weights = weights_.data();
    Vec* HWY_RESTRICT sums = of_pairs_.data();
    for (int i = padding; i < width; ++i) {
      const int* HWY_RESTRICT pairs = pairs_in_row_.data() + i * width;
      const Vec weight = weights[i];
      for (int j = padding; j < i; ++j) sums[pairs[j]] = hn::MulAdd(weight, weights[j], sums[pairs[j]]);
      sums[pairs[i]] = hn::MulAdd(weight * splat(0.5F), weight, sums[pairs[i]]);
    }
  }

  const LikelihoodSpec& spec_;
  std::size_t most_pairs_;
  std::size_t most_touched_;
  std::vector<int> pair_of_;  ///< by two of the block's columns
  // Of the row in hand.
  std::vector<int> pairs_in_row_;
  std::vector<int> steps_;
  std::vector<int> run_ends_;
  std::vector<float> proxies_;
  Vectors<Spaced> spaced_;
  Vectors<Vec> square_;
  Vectors<Vec> weights_;
  Vectors<Vec> whitened_;
  // The sums.
  Vectors<Vec> of_pairs_;
  Vectors<Vec> of_sites_;   ///< (site, column)
  Vectors<Vec> of_values_;  ///< as the results are
  LogProduct diagonal_;
};

/// Cholesky's method within the envelope, a band at a time. The values' rows then leave their Schur complement.
HWY_FLATTEN void eliminate_sites(const LikelihoodSpec& spec, Vec* matrix, std::span<Doubles> results) {
  const auto rows = [&](int band) { return Rows{matrix + spec.bands[band].origin, spec.bands[band].stride}; };
  for (int site = spec.sites; site < spec.site_bands * tile_side; ++site) matrix[spec.entry(site, site)] = splat(1);
  for (int band = 0; band < std::ssize(spec.bands); ++band) {
    const int first = spec.bands[band].first;
    for (int pivot = first / tile_side; pivot < std::min(band, spec.site_bands); ++pivot)
      factor_tile<false>(rows(band), rows(pivot), std::max(first, spec.bands[pivot].first), pivot * tile_side);
    if (band < spec.site_bands) factor_tile<true>(rows(band), rows(band), first, band * tile_side);
  }
  LogProduct reciprocals;
  for (int site = 0; site < spec.sites; ++site) reciprocals.multiply(matrix[spec.entry(site, site)]);
  const Doubles& logs = reciprocals.take_logs();
  for (int lane = 0; lane < lanes; ++lane) results[0][lane] -= 2 * logs[lane];
  for (int column = 0, index = 1; column < spec.columns; ++column) {
    for (int other = 0; other <= column; ++other, ++index) {
      for (int site = 0; site < spec.sites; ++site) {
        const Doubles a = widened(matrix[spec.entry_of_values(column, site)]);
        const Doubles b = widened(matrix[spec.entry_of_values(other, site)]);
        for (int lane = 0; lane < lanes; ++lane) results[index][lane] -= a[lane] * b[lane];
      }
    }
  }
}

HWY_FLATTEN void take_block(const RowBlock& block, const Covariance& covariance, const Lagged* by_lag,
                            BlockSums& sums) {
  sums.take(block, covariance, by_lag);
}

int lane_count() { return lanes; }

/// At most a vector's worth of sets. The blocks are added in order, so the sums do not depend on the threads.
void evaluate_in_lanes(const LikelihoodSpec& spec, std::span<const backend::ParameterSet> sets, int threads,
                       float* room, double* results) {
  const Vectors<Covariance> covariances = sets_in_lanes(sets);
  const Vectors<Lagged> by_lag(spec.longest_lag + 2);
  by_lag[0] = at_no_lag(covariances[1]);
  for (int lag = 0; lag <= spec.longest_lag; ++lag)
    by_lag[1 + lag] = at_lag(covariances[0], splat(static_cast<float>(lag)));
  std::fill_n(room, std::size_t{1} * spec.matrix_size * lanes, 0.0F);
  auto* matrix = reinterpret_cast<Vec*>(room);
  std::vector<Doubles> totals(spec.result_size());
#pragma omp parallel num_threads(threads) if (threads > 1)
  {
    BlockSums sums(spec);
#pragma omp for ordered schedule(static, 1)
    for (const RowBlock& block : spec.blocks) {
      take_block(block, covariances[block.of_sites ? 1 : 0], &by_lag[block.of_sites ? 0 : 1], sums);
#pragma omp ordered
      sums.add_to(block, matrix, totals);
    }
  }
  if (spec.sites > 0) eliminate_sites(spec, matrix, totals);
  write_by_set(totals, sets.size(), results);
}

}  // namespace
}  // namespace aerofuse::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace aerofuse::cpu {

HWY_EXPORT(lane_count);
HWY_EXPORT(evaluate_in_lanes);

std::unique_ptr<backend::Likelihood> make_likelihood(const std::shared_ptr<const backend::LikelihoodSpec>& spec,
                                                     int threads) {
  return std::make_unique<LaneLikelihood>(
      HWY_DYNAMIC_DISPATCH(lane_count)(), spec->matrix_size, threads,
      [spec](std::span<const backend::ParameterSet> sets, int team, float* room, double* results) {
        // A team of threads repays its start only where there are many readings.
        HWY_DYNAMIC_DISPATCH(evaluate_in_lanes)(*spec, sets, spec->rows.size() < 20'000 ? 1 : team, room, results);
      });
}

}  // namespace aerofuse::cpu
#endif
