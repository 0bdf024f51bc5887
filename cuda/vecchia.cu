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

/// A thread's packed lower triangle. Threads are interleaved, so that a warp's loads coalesce.
struct Triangle {
  float* first;
  std::size_t threads;

  __device__ float& operator()(int i, int j) const { return first[(i * (i + 1) / 2 + j) * threads]; }
};

__global__ void factor_rows(std::size_t items, std::size_t first, const VecchiaRow* rows, backend::DailyLaw law,
                            Factor factor, float* scratch, double* logs) {
  if (item_index() >= items) return;
  const std::size_t row = first + item_index();
  const int width = factor.width;
  const int* members = factor.members + row * width;
  const Triangle lower{scratch + item_index(), items};
  // The diagonal holds reciprocals.
  for (int i = 0; i < width; ++i) {
    for (int j = 0; j <= i; ++j) {
      float sum = i == j ? law.noise : 0;
      if (members[i] >= 0 && members[j] >= 0) sum += backend::covariance(law, rows[members[i]], rows[members[j]]);
      for (int k = 0; k < j; ++k) sum -= lower(i, k) * lower(j, k);
      lower(i, j) = i == j ? 1 / sqrtf(sum) : sum * lower(j, j);
    }
  }
  // The last row of the inverse replaces the last row of the factor.
  const int last = width - 1;
  for (int j = last - 1; j >= 0; --j) {
    float sum = lower(last, j) * lower(last, last);
    for (int i = j + 1; i < last; ++i) sum += lower(i, j) * lower(last, i);
    lower(last, j) = -sum * lower(j, j);
  }
  for (int j = 0; j < width; ++j) {
    if (members[j] >= 0)
      factor.values[factor.positions[row * width + j]] = lower(last, j) * rows[members[j]].inverse_scale;
  }
  logs[row] = log(factor.weight(row * width + last));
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
};

__global__ void spread_rows(std::size_t items, const VecchiaRow* rows, const SiteBlock* blocks, Factor factor,
                            const std::uint16_t* block_columns, const double* applied, double* values) {
  const std::size_t row = item_index();
  if (row >= items) return;
  const SiteBlock block = blocks[rows[row].site];
  double* into = values + block.first_value + (row - block.first_row) * block.size;
  for (int k = 0; k < block.size; ++k) into[k] = k < block.touched ? 0 : applied[(k - block.touched) * items + row];
  for (std::size_t at = row * factor.width; at < (row + 1) * factor.width; ++at)
    into[block_columns[at]] += factor.weight(at);
}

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
  double sum = 0;
  for (int k = 0; k < block.rows; ++k, row += block.size) sum += row[pair.row] * row[pair.col];
  products[item_index()] = sum;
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
      count += static_cast<std::size_t>(blocks.back().rows) * blocks.back().size;
      for (int col = 0; col < blocks.back().size; ++col) {
        for (int row = col; row < blocks.back().size; ++row) {
          targets.emplace_back(spec.gram_index(site, col) * spec.gram_size() + spec.gram_index(site, row),
                               pairs.size());
          pairs.push_back({site, static_cast<std::uint16_t>(row), static_cast<std::uint16_t>(col)});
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
    products_ = DeviceArray<double>(pairs.size());
    sums_ = Mirror(entries_.size() * sizeof(double));
  }

  void take(const SparseMatrix& matrix, const Factor& factor, const VecchiaRow* rows, std::span<double> square,
            const Stream& stream) {
    multiply(matrix, values_, applied_, product_buffer_, stream);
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
  explicit CudaVecchia(std::shared_ptr<const backend::VecchiaSpec> spec)
      : spec_(std::move(spec)),
        pattern_(*spec_->pattern),
        matrix_(compressed(pattern_, host_positions_), pattern_.rows(), stream_),
        rows_(spec_->rows, stream_),
        members_(pattern_.members, stream_),
        positions_(host_positions_, stream_),
        first_row_(pattern_.first_row, stream_),
        batch_(std::clamp<std::size_t>(scratch_floats / triangle(), 1, pattern_.rows())),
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
    gram_->take(matrix_, view(), rows_.data(), square, stream_);
  }

  void read(std::span<float> weights) override {
    std::vector<double> values(*std::max_element(host_positions_.begin(), host_positions_.end()) + 1);
    stream_.download(values.data(), matrix_.values.data(), values.size() * sizeof(double));
    stream_.wait();
    for (std::size_t at = 0; at < weights.size(); ++at)
      weights[at] = host_positions_[at] < 0 ? 0 : static_cast<float>(values[host_positions_[at]]);
  }

 private:
  static constexpr std::size_t scratch_floats = std::size_t{1} << 25U;

  [[nodiscard]] std::size_t triangle() const {
    return static_cast<std::size_t>(pattern_.width) * (pattern_.width + 1) / 2;
  }
  [[nodiscard]] Factor view() const {
    return {pattern_.width, members_.data(), positions_.data(), matrix_.values.data()};
  }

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
  DeviceArray<float> scratch_;
  DeviceArray<double> logs_;
  Mirror site_logs_;
  std::unique_ptr<Gram> gram_;
};

}  // namespace

std::unique_ptr<backend::Vecchia> make_vecchia(std::shared_ptr<const backend::VecchiaSpec> spec) {
  return std::make_unique<CudaVecchia>(std::move(spec));
}

}  // namespace aerofuse::cuda
