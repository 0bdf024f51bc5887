// Vecchia's factor on the device. A thread takes one reading's small Cholesky factor, and cuSPARSE applies U to the
// columns. Only the log determinant and the entries of the Gram matrix come back.

#include <numeric>

#include "points.cuh"
#include "sparse.cuh"

namespace aerofuse::cuda {
namespace {

using backend::VecchiaRow;

/// U in compressed rows, and where each member's weight stands in it; -1 for padding.
struct Factor {
  int width;
  const int* members;
  const int* positions;
  double* values;

  [[nodiscard]] __device__ double weight(std::size_t at) const { return positions[at] < 0 ? 0 : values[positions[at]]; }
};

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

  __device__ int operator[](int k) const { return k < padding ? -1 : indices[k - padding]; }
};

__device__ Patch covariances(const backend::DailyLaw& law, const VecchiaRow* rows, Members members, int down,
                             int across) {
  // NOLINTBEGIN(modernize-avoid-c-arrays)
  VecchiaRow others[side];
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
    if (const int member = members[down * side + i]; member >= 0) {
      const VecchiaRow own = rows[member];
#pragma unroll
      for (int j = 0; j < side; ++j) {
        if (real[j] && (j <= i || across < down)) patch.at[i][j] = backend::covariance(law, own, others[j]);
      }
    }
    if (down == across) patch.at[i][i] += law.noise;
  }
  return patch;
}

/// patch -= left right'
__device__ void subtract_product(const Patch& left, const Patch& right, Patch& patch) {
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
__device__ float4 substitute(const Triangle& lower, int patches, int across) {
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
  return lower.line(across, across, 0) = {weights[0], weights[1], weights[2], weights[3]};
}

__global__ void __launch_bounds__(item_threads)
    factor_rows(std::size_t items, std::size_t first, const VecchiaRow* rows, backend::DailyLaw law, Factor factor,
                float4* scratch, double* logs) {
  if (item_index() >= items) return;
  const std::size_t row = first + item_index();
  const int patches = (factor.width + side - 1) / side;
  const Members members{factor.members + row * factor.width, patches * side - factor.width};
  const Triangle lower{scratch + item_index(), static_cast<int>(items)};
  for (int down = 0; down < patches; ++down) {
    for (int across = 0; across <= down; ++across) {
      Patch patch = covariances(law, rows, members, down, across);
#pragma unroll 1
      for (int k = 0; k < across; ++k) subtract_product(lower.load(down, k), lower.load(across, k), patch);
      across == down ? divide<true>(patch, patch) : divide<false>(lower.load(across, across), patch);
      lower.store(down, across, patch);
    }
  }
  for (int across = patches - 1; across >= 0; --across) {
    const float4 weights = substitute(lower, patches, across);
#pragma unroll
    for (int j = 0; j < side; ++j) {
      const int k = across * side + j;
      if (members[k] >= 0) {
        factor.values[factor.positions[row * factor.width + k - members.padding]] =
            part_of(weights, j) * rows[members[k]].inverse_scale;
      }
    }
  }
  logs[row] = log(factor.weight((row + 1) * factor.width - 1));
}

/// Each sum is of a run of `values`, or of those that a run of `indices` names, in order.
__global__ void add_runs(std::size_t items, const int* starts, const int* indices, const double* values, double* sums) {
  if (item_index() >= items) return;
  double sum = 0;
  for (int k = starts[item_index()]; k < starts[item_index() + 1]; ++k)
    sum += values[indices != nullptr ? indices[k] : k];
  sums[item_index()] = sum;
}

/// A site's rows of U [H X], row after row.
struct SiteBlock {
  std::size_t first_value;
  int first_row;
  int rows;
  int touched;
  int size;

  /// Zeros fill a row out to whole patches.
  [[nodiscard]] AEROFUSE_HOST_DEVICE int stride() const { return (size + side - 1) / side * side; }
};

__global__ void spread_rows(std::size_t items, const VecchiaRow* rows, const SiteBlock* blocks, Factor factor,
                            const std::uint16_t* block_columns, const double* applied, double* values) {
  const std::size_t row = item_index();
  if (row >= items) return;
  const SiteBlock block = blocks[rows[row].site];
  double* into = values + block.first_value + (row - block.first_row) * block.stride();
  for (int k = 0; k < block.stride(); ++k)
    into[k] = k < block.touched || k >= block.size ? 0 : applied[(k - block.touched) * items + row];
  for (std::size_t at = row * factor.width; at < (row + 1) * factor.width; ++at)
    into[block_columns[at]] += factor.weight(at);
}

/// The first row and column of a patch of a block's product with itself.
struct ColumnPair {
  int site;
  std::uint16_t row;
  std::uint16_t col;
};

__global__ void multiply_columns(std::size_t items, const ColumnPair* pairs, const SiteBlock* blocks,
                                 const double* values, double* products) {
  if (item_index() >= items) return;
  const ColumnPair pair = pairs[item_index()];
  const SiteBlock block = blocks[pair.site];
  const double* row = values + block.first_value;
  double sums[side * side] = {};  // NOLINT(modernize-avoid-c-arrays)
  for (int k = 0; k < block.rows; ++k, row += block.stride()) {
    const auto* down = reinterpret_cast<const double2*>(row + pair.row);
    const auto* across = reinterpret_cast<const double2*>(row + pair.col);
    const double2 halves[4] = {down[0], down[1], across[0], across[1]};  // NOLINT(modernize-avoid-c-arrays)
    const auto value = [&](int i) { return i % 2 == 0 ? halves[i / 2].x : halves[i / 2].y; };  // NOLINT(*-c-arrays)
#pragma unroll
    for (int n = 0; n < side * side; ++n) sums[n] += value(n / side) * value(side + n % side);
  }
#pragma unroll
  for (int n = 0; n < side * side; ++n) products[item_index() * side * side + n] = sums[n];
}

/// cuSPARSE wants rising columns in each row.
backend::SparseRows compressed(const backend::VecchiaPattern& pattern, std::vector<int>& positions) {
  backend::SparseRows rows;
  for (auto first = pattern.members.begin(); first != pattern.members.end(); first += pattern.width) {
    std::copy_if(first, first + pattern.width, std::back_inserter(rows.columns),
                 [](int member) { return member >= 0; });
    const auto own = rows.columns.begin() + rows.starts.back();
    std::sort(own, rows.columns.end());
    std::transform(first, first + pattern.width, std::back_inserter(positions), [&](int member) {
      return member < 0 ? -1
                        : static_cast<int>(std::lower_bound(own, rows.columns.end(), member) - rows.columns.begin());
    });
    rows.starts.push_back(static_cast<int>(rows.columns.size()));
  }
  rows.values.resize(rows.columns.size());
  return rows;
}

std::vector<double> by_columns(const backend::VecchiaSpec& spec) {
  std::vector<double> values(spec.values.size());
  for (std::size_t i = 0; i < values.size(); ++i)
    values[i] = spec.values[i % spec.rows.size() * spec.columns + i / spec.rows.size()];
  return values;
}

/// [H X]' U'U [H X], from the products of each site's block.
class Gram {
 public:
  Gram(const backend::VecchiaSpec& spec, const Stream& stream)
      : rows_(spec.rows.size()),
        columns_(spec.columns),
        values_({by_columns(spec), stream}, spec.pattern->rows(), columns_),
        applied_({std::vector<double>(spec.values.size()), stream}, spec.pattern->rows(), columns_),
        block_columns_(spec.pattern->block_columns, stream) {
    std::vector<SiteBlock> blocks;
    std::vector<ColumnPair> pairs;
    std::vector<std::pair<std::size_t, int>> targets;
    std::size_t count = 0;
    for (int site = 0; site < spec.pattern->sites(); ++site) {
      const int first = spec.pattern->first_row[site];
      const int touched = spec.pattern->touched_by(site);
      blocks.push_back({count, first, spec.pattern->first_row[site + 1] - first, touched, touched + columns_});
      count += static_cast<std::size_t>(blocks.back().rows) * blocks.back().stride();
      const int size = blocks.back().size;
      for (int left = 0; left < size; left += side) {
        for (int top = left; top < size; top += side) {
          for (int n = 0; n < side * side; ++n) {
            if (const int row = top + n / side, col = left + n % side; col <= row && row < size) {
              targets.emplace_back(spec.gram_index(site, col) * spec.gram_size() + spec.gram_index(site, row),
                                   pairs.size() * side * side + n);
            }
          }
          pairs.push_back({site, static_cast<std::uint16_t>(top), static_cast<std::uint16_t>(left)});
        }
      }
    }
    std::sort(targets.begin(), targets.end());
    std::vector<int> starts;
    std::vector<int> sources;
    for (const auto& [entry, pair] : targets) {
      if (entries_.empty() || entries_.back() != entry) {
        entries_.push_back(entry);
        starts.push_back(static_cast<int>(sources.size()));
      }
      sources.push_back(pair);
    }
    starts.push_back(static_cast<int>(sources.size()));
    pair_count_ = pairs.size();
    blocks_ = {blocks, stream};
    pairs_ = {pairs, stream};
    starts_ = {starts, stream};
    sources_ = {sources, stream};
    spread_ = DeviceArray<double>(count);
    products_ = DeviceArray<double>(pairs.size() * side * side);
    sums_ = Mirror(entries_.size() * sizeof(double));
  }

  void take(SparseHandle& sparse, const SparseMatrix& matrix, const Factor& factor, const VecchiaRow* rows,
            std::span<double> square, const Stream& stream) {
    multiply(sparse, matrix, values_, applied_, product_buffer_, stream);
    launch_items(spread_rows, rows_, stream, rows, blocks_.data(), factor, block_columns_.data(),
                 applied_.values.data(), spread_.data());
    launch_items(multiply_columns, pair_count_, stream, pairs_.data(), blocks_.data(), spread_.data(),
                 products_.data());
    launch_items(add_runs, entries_.size(), stream, starts_.data(), sources_.data(), products_.data(),
                 sums_.device<double>(0));
    sums_.download(stream);
    std::fill(square.begin(), square.end(), 0);
    stream.wait();
    for (std::size_t k = 0; k < entries_.size(); ++k) square[entries_[k]] = sums_.host<double>(0)[k];
  }

 private:
  std::size_t rows_;
  int columns_;
  DenseMatrix values_;
  DenseMatrix applied_;  ///< U X
  DeviceArray<std::uint16_t> block_columns_;
  DeviceArray<std::byte> product_buffer_;
  DeviceArray<SiteBlock> blocks_;
  DeviceArray<double> spread_;
  std::size_t pair_count_ = 0;
  DeviceArray<ColumnPair> pairs_;
  DeviceArray<double> products_;
  std::vector<std::size_t> entries_;  ///< those of the square that any block adds to
  DeviceArray<int> starts_;
  DeviceArray<int> sources_;
  Mirror sums_;
};

class CudaVecchia final : public backend::Vecchia {
 public:
  CudaVecchia(std::shared_ptr<const backend::VecchiaSpec> spec, std::shared_ptr<SparseHandle> sparse)
      : sparse_(std::move(sparse)),
        spec_(std::move(spec)),
        pattern_(*spec_->pattern),
        matrix_(compressed(pattern_, host_positions_), pattern_.rows(), SparseUse::product, stream_),
        rows_(spec_->rows, stream_),
        members_(pattern_.members, stream_),
        positions_(host_positions_, stream_),
        first_row_(pattern_.first_row, stream_),
        batch_(std::clamp<std::size_t>(scratch_lines / triangle(), 1, pattern_.rows())),
        scratch_(batch_ * triangle()),
        logs_(pattern_.rows()),
        site_logs_(pattern_.sites() * sizeof(double)) {}

  double factor(const backend::DailyLaw& law) override {
    for (std::size_t first = 0; first < spec_->rows.size(); first += batch_) {
      launch_items(factor_rows, std::min(batch_, spec_->rows.size() - first), stream_, first, rows_.data(), law, view(),
                   scratch_.data(), logs_.data());
    }
    launch_items(add_runs, pattern_.sites(), stream_, first_row_.data(), nullptr, logs_.data(),
                 site_logs_.device<double>(0));
    site_logs_.download(stream_);
    stream_.wait();
    const double total =
        std::accumulate(site_logs_.host<double>(0), site_logs_.host<double>(0) + pattern_.sites(), 0.0);
    return std::isfinite(total) ? -2 * total : NAN;
  }

  void gram(std::span<double> square) override {
    if (!gram_) gram_ = std::make_unique<Gram>(*spec_, stream_);
    gram_->take(*sparse_, matrix_, view(), rows_.data(), square, stream_);
  }

  void read(std::span<float> weights) override {
    std::vector<double> values(*std::max_element(host_positions_.begin(), host_positions_.end()) + 1);
    stream_.download(values.data(), matrix_.values.data(), values.size() * sizeof(double));
    stream_.wait();
    for (std::size_t at = 0; at < weights.size(); ++at)
      weights[at] = host_positions_[at] < 0 ? 0 : static_cast<float>(values[host_positions_[at]]);
  }

 private:
  static constexpr std::size_t scratch_lines = std::size_t{1} << 23U;

  [[nodiscard]] std::size_t triangle() const {
    const std::size_t patches = (pattern_.width + side - 1) / side;
    return patches * (patches + 1) / 2 * side;
  }
  [[nodiscard]] Factor view() const {
    return {pattern_.width, members_.data(), positions_.data(), matrix_.values.data()};
  }

  std::shared_ptr<SparseHandle> sparse_;
  std::shared_ptr<const backend::VecchiaSpec> spec_;
  const backend::VecchiaPattern& pattern_;
  Stream stream_;
  std::vector<int> host_positions_;
  SparseMatrix matrix_;
  DeviceArray<VecchiaRow> rows_;
  DeviceArray<int> members_;
  DeviceArray<int> positions_;
  DeviceArray<int> first_row_;
  std::size_t batch_;  ///< rows at a time
  DeviceArray<float4> scratch_;
  DeviceArray<double> logs_;
  Mirror site_logs_;
  std::unique_ptr<Gram> gram_;
};

}  // namespace

std::unique_ptr<backend::Vecchia> make_vecchia(std::shared_ptr<const backend::VecchiaSpec> spec,
                                               std::shared_ptr<SparseHandle> sparse) {
  return std::make_unique<CudaVecchia>(std::move(spec), std::move(sparse));
}

}  // namespace aerofuse::cuda
