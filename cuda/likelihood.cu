// A batch of likelihoods on the device. The parameter sets go in, and only their results come back.
//
// Neighbouring threads take the same reading under different sets, so they share its neighbours and never diverge, and
// arrays that hold something for each set have the set as their last index. Every sum has a fixed order. The sums over
// all blocks, which are few, are in double, and the rest is in float.

#include "grouping.hpp"
#include "small_factor.cuh"

namespace aerofuse::cuda {
namespace {

using backend::LikelihoodSpec;
using backend::ParameterSet;
using backend::RowBlock;
using backend::tile_side;
using backend::TileRow;
using small::side;

using Real = float;
AEROFUSE_HOST_DEVICE float inverse_root(float value) { return 1 / sqrtf(value); }
#include "backend/tiles-inl.hpp"

/// Where a block's whitened rows lie. Each has its sites, then its values, and then zeros to fill whole patches.
struct Slab {
  std::size_t first_value;
  int stride;
};

struct Readings {
  int width;
  int columns;
  const backend::VecchiaRow* rows;
  const float* values;
  const int* members;
  const std::uint16_t* block_columns;
  const int* block_of_row;
  const RowBlock* blocks;
  const Slab* slabs;
};

/// Some of a batch's sets, and their room.
struct Pass {
  int sets;
  const ParameterSet* parameters;
  float* whitened;
  float* logs;      ///< of each row's own weight
  float* products;  ///< of each patch, and then each block's sum of logs
};

__global__ void __launch_bounds__(item_threads)
    whiten_rows(std::size_t items, std::size_t first, Readings of, Pass pass, float4* scratch) {
  if (item_index() >= items) return;
  const std::size_t row = (first + item_index()) / pass.sets;
  const auto set = static_cast<int>((first + item_index()) % pass.sets);
  const RowBlock& block = of.blocks[of.block_of_row[row]];
  const small::Members members(of.members, row, of.width);
  const small::Triangle lower{scratch + item_index(), static_cast<int>(items)};
  const backend::Covariance covariance =

      block.of_sites ? pass.parameters[set].of_sites : pass.parameters[set].of_readings;
  small::factor(covariance, of.rows, members, lower);

  const Slab slab = of.slabs[of.block_of_row[row]];
  float* line = pass.whitened + (slab.first_value + (row - block.first_row) * slab.stride) * pass.sets + set;
  for (int k = 0; k < slab.stride; ++k) line[k * pass.sets] = 0;
  float own = 0;
  small::for_each_weight(members, lower, [&](int slot, int member, float weight) {
    own = weight * of.rows[member].inverse_scale;
    line[of.block_columns[row * of.width + slot] * pass.sets] += own;
  });
  pass.logs[row * pass.sets + set] = logf(own);
#pragma unroll 1
  for (int column = block.first_column; column < of.columns; ++column) {
    float sum = 0;
    small::for_each_weight(members, lower, [&](int /*slot*/, int member, float weight) {
      sum += weight * of.rows[member].inverse_scale * of.values[std::size_t{1} * member * of.columns + column];
    });
    line[(block.touched + column - block.first_column) * pass.sets] = sum;
  }
}

/// The first row and column of a patch of a block's product with itself.
struct Corner {
  int block;
  std::uint16_t row;
  std::uint16_t col;
};

__global__ void multiply_columns(std::size_t items, const Corner* corners, Readings of, Pass pass) {
  if (item_index() >= items) return;
  const std::size_t patch = item_index() / pass.sets;
  const auto set = static_cast<int>(item_index() % pass.sets);
  const Corner corner = corners[patch];
  const Slab slab = of.slabs[corner.block];
  const float* line = pass.whitened + slab.first_value * pass.sets + set;
  small::Patch sums{};
  for (int left = of.blocks[corner.block].rows; left > 0; --left, line += slab.stride * pass.sets) {
#pragma unroll
    for (int n = 0; n < side * side; ++n)
      sums.at[n / side][n % side] +=
          line[(corner.row + n / side) * pass.sets] * line[(corner.col + n % side) * pass.sets];
  }
#pragma unroll
  for (int n = 0; n < side * side; ++n)
    pass.products[(patch * side * side + n) * pass.sets + set] = sums.at[n / side][n % side];
}

__global__ void add_row_logs(std::size_t items, const RowBlock* blocks, int sets, const float* logs, float* sums) {
  if (item_index() >= items) return;
  const RowBlock& block = blocks[item_index() / sets];
  float sum = 0;
  for (std::size_t row = block.first_row; row < std::size_t{1} * block.first_row + block.rows; ++row)
    sum += logs[row * sets + item_index() % sets];
  sums[item_index()] = -2 * sum;
}

/// Each entry is the sum of the products that its run of `sources` names. `totals` is (set, entry).
template <class Total>
__global__ void add_products(std::size_t items, const int* starts, const int* sources, Pass pass, Total* totals) {
  if (item_index() >= items) return;
  const std::size_t entry = item_index() / pass.sets;
  const std::size_t set = item_index() % pass.sets;
  Total sum = 0;
  for (int k = starts[entry]; k < starts[entry + 1]; ++k)
    sum += pass.products[std::size_t{1} * sources[k] * pass.sets + set];
  totals[set * (items / pass.sets) + entry] = sum;
}

struct SiteMatrices {
  float* entries;  ///< (set, entry)
  int size;
  const TileRow* bands;
  int band_count;
  int site_bands;
  int sites;
  int columns;
};

/// Takes the products of the columns from `from` to `col` off a tile. One path serves the diagonal too, so that its
/// thread keeps step with its warp.
__device__ void reduce_tile(Rows own, Rows pivot, int from, int col, bool on_diagonal) {
  float sums[tile_side * tile_side] = {};  // NOLINT(modernize-avoid-c-arrays)
#pragma unroll 4
  for (int k = from; k < col; ++k) {
#pragma unroll
    for (int n = 0; n < tile_side * tile_side; ++n) sums[n] += own.at(n / tile_side, k) * pivot.at(n % tile_side, k);
  }
#pragma unroll
  for (int n = 0; n < tile_side * tile_side; ++n) {
    if (!on_diagonal || n % tile_side <= n / tile_side) own.at(n / tile_side, col + n % tile_side) -= sums[n];
  }
}

/// Cholesky's method within the envelope. A block of threads takes one set, and a thread one tile of each column.
__global__ void __launch_bounds__(item_threads) eliminate_sites(SiteMatrices of, double* results) {
  const auto thread = static_cast<int>(threadIdx.x);
  const auto rows = [&](int band) {
    return Rows{of.entries + std::size_t{blockIdx.x} * of.size + of.bands[band].origin, of.bands[band].stride};
  };
  const auto at = [&](int row, int col) -> float& { return rows(row / tile_side).at(row % tile_side, col); };
  for (int site = of.sites; site < of.site_bands * tile_side && thread == 0; ++site) at(site, site) = 1;
  __syncthreads();
  for (int pivot = 0; pivot < of.site_bands; ++pivot) {
    const int col = pivot * tile_side;
    // The long sums do not need the pivot's own factor, so the diagonal's is made beside the others, and not before
    // them.
    for (int band = pivot + thread; band < of.band_count; band += item_threads) {
      if (const int first = of.bands[band].first; first <= col)
        reduce_tile(rows(band), rows(pivot), max(first, of.bands[pivot].first), col, band == pivot);
    }
    if (thread == 0) factor_tile<true>(rows(pivot), rows(pivot), col, col);
    __syncthreads();
    for (int band = pivot + 1 + thread; band < of.band_count; band += item_threads) {
      if (of.bands[band].first <= col) factor_tile<false>(rows(band), rows(pivot), col, col);
    }
    __syncthreads();
  }
  const int count = 1 + of.columns * (of.columns + 1) / 2;
  for (int index = thread; index < count; index += item_threads) {
    int column = 0;
    while ((column + 1) * (column + 2) / 2 < index) ++column;
    const int row = of.site_bands * tile_side + column;
    const int other = of.site_bands * tile_side + index - 1 - column * (column + 1) / 2;
    double sum = 0;
    for (int site = 0; site < of.sites; ++site)
      sum += index == 0 ? 2 * logf(at(site, site)) : double{at(row, site)} * at(other, site);
    results[std::size_t{blockIdx.x} * count + index] -= sum;
  }
}

/// Which products there are, and which entry each is added to: one of the sites' matrix, or after those a result.
struct Assembly {
  explicit Assembly(const LikelihoodSpec& spec) {
    for (const RowBlock& block : spec.blocks) {
      const int size = block.touched + spec.columns - block.first_column;
      slabs.push_back({values, (size + side - 1) / side * side});
      values += std::size_t{1} * block.rows * slabs.back().stride;
      block_of_row.insert(block_of_row.end(), block.rows, static_cast<int>(slabs.size()) - 1);
      add_patches(spec, block, size);
    }
    first_log = corners.size() * side * side;
    for (std::size_t block = 0; block < slabs.size(); ++block) add(spec.matrix_size, first_log + block);
  }

  std::vector<Slab> slabs;
  std::vector<int> block_of_row;
  std::vector<Corner> corners;
  std::vector<int> entries;
  std::vector<int> sources;
  std::size_t values = 0;
  std::size_t first_log = 0;

 private:
  void add(int entry, std::size_t source) {
    entries.push_back(entry);
    sources.push_back(static_cast<int>(source));
  }

  void add_patches(const LikelihoodSpec& spec, const RowBlock& block, int size) {
    const int stride = slabs.back().stride;
    std::vector<int> entry_at(std::size_t{1} * stride * stride, -1);
    for (int k = 0; k < block.pairs && spec.sites > 0; ++k) {
      const backend::SitePair& pair = spec.pairs[block.first_pair + k];
      entry_at[pair.later * stride + pair.earlier] = pair.entry;
    }
    for (int row = block.touched; row < size; ++row) {
      const int column = row - block.touched + block.first_column;
      for (int col = 0; col < block.touched && spec.sites > 0; ++col)
        entry_at[row * stride + col] = spec.entry_of_values(column, spec.touched[block.first_touched + col]);
      for (int col = block.touched; col <= row; ++col)
        entry_at[row * stride + col] = spec.matrix_size + 1 + column * (column + 1) / 2 + column - (row - col);
    }
    for (std::uint16_t top = 0; top < static_cast<std::uint16_t>(size); top += side) {
      for (std::uint16_t left = 0; left <= top; left += side) {
        const std::size_t before = entries.size();
        for (int n = 0; n < side * side; ++n) {
          if (const int entry = entry_at[(top + n / side) * stride + left + n % side]; entry >= 0)
            add(entry, corners.size() * side * side + n);
        }
        if (entries.size() > before) corners.push_back({static_cast<int>(slabs.size()) - 1, top, left});
      }
    }
  }
};

class CudaLikelihood final : public backend::Likelihood {
 public:
  CudaLikelihood(std::shared_ptr<const LikelihoodSpec> spec, const Assembly& assembly)
      : spec_(std::move(spec)),
        whitened_size_(assembly.values),
        patches_(assembly.corners.size()),
        rows_(spec_->rows, stream_),
        values_(spec_->values, stream_),
        members_(spec_->members, stream_),
        block_columns_(spec_->block_columns, stream_),
        block_of_row_(assembly.block_of_row, stream_),
        blocks_(spec_->blocks, stream_),
        slabs_(assembly.slabs, stream_),
        corners_(assembly.corners, stream_),
        bands_(spec_->bands, stream_),
        sources_(assembly.sources, stream_),
        starts_(spec_->matrix_size + spec_->result_size() + 1, stream_) {
    const DeviceArray<int> entries(assembly.entries, stream_);
    group_by_key({entries.data(), sources_.data(), static_cast<int>(assembly.entries.size()),
                  spec_->matrix_size + spec_->result_size(), starts_.data()},
                 stream_.get());
    stream_.wait();
  }

  void evaluate(std::span<const ParameterSet> sets, std::span<double> results) override {
    const std::size_t result_size = spec_->result_size();
    const std::size_t batch = batch_of(sets.size(), spec_->matrix_size);
    const std::size_t in_pass = batch_of(batch, whitened_size_ + spec_->rows.size() + product_count());
    const DeviceArray<ParameterSet> parameters(sets.size(), stream_);
    const DeviceArray<double> found(sets.size() * result_size, stream_);
    const DeviceArray<float> matrices(batch * spec_->matrix_size, stream_);
    const DeviceArray<float> whitened(in_pass * whitened_size_, stream_);
    const DeviceArray<float> logs(in_pass * spec_->rows.size(), stream_);
    const DeviceArray<float> products(in_pass * product_count(), stream_);
    const small::Scratch scratch(spec_->width, in_pass * spec_->rows.size(), stream_);
    stream_.upload(parameters.data(), sets.data(), sets.size_bytes());
    for (std::size_t first = 0; first < sets.size(); first += batch) {
      const std::size_t count = std::min(batch, sets.size() - first);
      for (std::size_t done = 0; done < count; done += in_pass) {
        assemble({static_cast<int>(std::min(in_pass, count - done)), parameters.data() + first + done, whitened.data(),
                  logs.data(), products.data()},
                 scratch, matrices.data() + done * spec_->matrix_size, found.data() + (first + done) * result_size);
      }
      if (spec_->sites == 0) continue;
      launch(eliminate_sites, {static_cast<unsigned>(count), item_threads, 0}, stream_.get(),
             {matrices.data(), spec_->matrix_size, bands_.data(), static_cast<int>(spec_->bands.size()),
              spec_->site_bands, spec_->sites, spec_->columns},
             found.data() + first * result_size);
    }
    stream_.download(results.data(), found.data(), sets.size() * result_size * sizeof(double));
    stream_.wait();
  }

 private:
  [[nodiscard]] std::size_t product_count() const { return patches_ * side * side + spec_->blocks.size(); }

  /// The sites' matrices of a pass's sets, and the first part of their results.
  void assemble(const Pass& pass, const small::Scratch& scratch, float* matrices, double* results) {
    const Readings readings{spec_->width,         spec_->columns,  rows_.data(),
                            values_.data(),       members_.data(), block_columns_.data(),
                            block_of_row_.data(), blocks_.data(),  slabs_.data()};
    const std::size_t count = pass.sets;
    for (std::size_t done = 0, all = count * spec_->rows.size(); done < all; done += scratch.threads())
      launch_items(whiten_rows, std::min(scratch.threads(), all - done), stream_, done, readings, pass, scratch.data());
    launch_items(multiply_columns, count * patches_, stream_, corners_.data(), readings, pass);
    launch_items(add_row_logs, count * spec_->blocks.size(), stream_, blocks_.data(), pass.sets, pass.logs,
                 pass.products + count * patches_ * side * side);
    launch_items(add_products<float>, count * spec_->matrix_size, stream_, starts_.data(), sources_.data(), pass,
                 matrices);
    launch_items(add_products<double>, count * spec_->result_size(), stream_, starts_.data() + spec_->matrix_size,
                 sources_.data(), pass, results);
  }

  std::shared_ptr<const LikelihoodSpec> spec_;
  std::size_t whitened_size_;
  std::size_t patches_;
  Stream stream_;
  DeviceArray<backend::VecchiaRow> rows_;
  DeviceArray<float> values_;
  DeviceArray<int> members_;
  DeviceArray<std::uint16_t> block_columns_;
  DeviceArray<int> block_of_row_;
  DeviceArray<RowBlock> blocks_;
  DeviceArray<Slab> slabs_;
  DeviceArray<Corner> corners_;
  DeviceArray<TileRow> bands_;
  DeviceArray<int> sources_;
  DeviceArray<int> starts_;
};

}  // namespace

// Two may be at work at once, in batches of up to 1,024.
double likelihood_bytes(const backend::PointLoad& load) {
  const auto capped = [](double floats, double most) { return sizeof(float) * std::min(1024 * floats, most); };
  const double rows = load.rows + load.sites;
  const double side_of_filter = 5 * (load.sites + 16) + 2 * load.terms;
  const double of_row = std::min(load.sites, 8.0 * load.width) + load.terms + 8;
  const double at_work =
      capped(side_of_filter * side_of_filter, most_batch_floats) +
      capped((rows + load.sites * of_row) * of_row, most_batch_floats) +
      capped(rows * side * static_cast<double>(small::lines_for(load.width)), side * small::Scratch::most_lines);
  return 2 * at_work;
}

std::unique_ptr<backend::Likelihood> make_likelihood(std::shared_ptr<const backend::LikelihoodSpec> spec) {
  const Assembly assembly(*spec);
  return std::make_unique<CudaLikelihood>(std::move(spec), assembly);
}

}  // namespace aerofuse::cuda
