// Kriging with tapered covariances, on cuSPARSE. The host gives the sparse factor L, since cuSPARSE has none. The two
// triangular solves (SpSM) and the product with the cross-covariances (SpMM) take all of a kriger's draws at once.

#include "points.cuh"
#include "sparse.cuh"

namespace aerofuse::cuda {
namespace {

void destroy_plan(cusparseSpSMDescr_t plan) { AEROFUSE_SPARSE(cusparseSpSM_destroyDescr)(plan); }

/// out = op(L)^-1 in. Each solve has its own analysis, whose buffer lives until the solve has finished.
void solve(SparseHandle& library, const SparseMatrix& factor, cusparseOperation_t operation, const DenseMatrix& in,
           const DenseMatrix& out, const Stream& stream) {
  cusparseSpSMDescr_t plan = nullptr;
  check_sparse(AEROFUSE_SPARSE(cusparseSpSM_createDescr)(&plan), "plan a solve");
  const Owned<cusparseSpSMDescr_t, destroy_plan> owner(plan);
  DeviceArray<std::byte> buffer;
  // NVIDIA's documents do not ask for this, but other users of SpSM have found that it reads its output.
  out.clear(stream);
  library.run(stream, [&](cusparseHandle_t handle) {
    const auto call = [&](auto function, auto... rest) {
      check_sparse(function(handle, operation, as_it_is, &one, factor.description.get(), in.description.get(),
                            out.description.get(), CUDA_R_64F, CUSPARSE_SPSM_ALG_DEFAULT, plan, rest...),
                   "solve");
    };
    std::size_t bytes = 0;
    call(AEROFUSE_SPARSE(cusparseSpSM_bufferSize), &bytes);
    buffer = {bytes, stream};
    call(AEROFUSE_SPARSE(cusparseSpSM_analysis), buffer.data());
    call(AEROFUSE_SPARSE(cusparseSpSM_solve));
  });
}

__global__ void set_diagonal(std::size_t items, double* square) {
  if (item_index() < items) square[item_index() * (items + 1)] = 1;
}

__global__ void distances_to_correlations(std::size_t items, double* values, double range, double taper) {
  if (item_index() >= items) return;
  const double distance = values[item_index()];
  values[item_index()] = exp(-distance / range) * backend::wendland(distance / taper);
}

struct Cross {
  const int* starts;
  const int* columns;
  const double* values;
};

/// Takes a place's means from SpMM's columns, and 1 - k' S^-1 k from the few sites within its taper.
__global__ void finish_places(std::size_t items, Cross cross, const double* products, int draws, const double* inverse,
                              std::size_t sites, float* means, float* variances) {
  const std::size_t place = item_index();
  if (place >= items) return;
  for (int draw = 0; draw < draws; ++draw)
    means[place * draws + draw] = static_cast<float>(products[draw * items + place]);
  double left = inverse == nullptr ? 0 : 1;
  for (int a = cross.starts[place]; a < cross.starts[place + 1] && inverse != nullptr; ++a) {
    for (int b = cross.starts[place]; b < cross.starts[place + 1]; ++b)
      left -= cross.values[a] * cross.values[b] * inverse[cross.columns[a] * sites + cross.columns[b]];
  }
  variances[place] = static_cast<float>(left);
}

class TaperedKriger final : public backend::TaperedKriger {
 public:
  TaperedKriger(const backend::TaperedKriging& kriging, std::shared_ptr<SparseHandle> sparse, const Stream& stream)
      : sparse_(std::move(sparse)),
        range_(kriging.range),
        taper_(kriging.taper),
        sites_(kriging.factor.rows()),
        draws_(kriging.draws),
        weights_({by_columns(kriging), stream}, sites_, draws_) {
    const SparseMatrix factor(kriging.factor, sites_, SparseUse::solve, stream);
    // The library may read the matrix as it plans, outside the stream's order.
    stream.wait();
    cusparseFillMode_t fill = CUSPARSE_FILL_MODE_LOWER;
    cusparseDiagType_t diagonal = CUSPARSE_DIAG_TYPE_NON_UNIT;
    const auto set_attribute = AEROFUSE_SPARSE(cusparseSpMatSetAttribute);
    check_sparse(set_attribute(factor.description.get(), CUSPARSE_SPMAT_FILL_MODE, &fill, sizeof(fill)),
                 "describe a factor");
    check_sparse(set_attribute(factor.description.get(), CUSPARSE_SPMAT_DIAG_TYPE, &diagonal, sizeof(diagonal)),
                 "describe a factor");
    const auto solve_in_place = [&](const DenseMatrix& matrix, int cols) {
      const DenseMatrix halfway(sites_, cols, stream);
      solve(*sparse_, factor, as_it_is, matrix, halfway, stream);
      solve(*sparse_, factor, CUSPARSE_OPERATION_TRANSPOSE, halfway, matrix, stream);
    };
    solve_in_place(weights_, draws_);
    if (!kriging.with_variance) return;
    DenseMatrix inverse(sites_, sites_, stream);
    inverse.clear(stream);
    launch_items(set_diagonal, sites_, stream, inverse.values.data());
    solve_in_place(inverse, sites_);
    inverse_ = std::move(inverse.values);
  }

  [[nodiscard]] backend::Kriged krige(const backend::SparseRows& distances) const override {
    const Stream stream;
    const std::size_t places = distances.rows();
    const SparseMatrix cross(distances, sites_, SparseUse::product, stream);
    const DenseMatrix products(distances.rows(), draws_, stream);
    stream.wait();
    products.clear(stream);
    launch_items(distances_to_correlations, distances.values.size(), stream, cross.values.data(), range_, taper_);
    if (!distances.values.empty()) multiply(*sparse_, cross, weights_, products, stream);
    const DeviceArray<float> means(places * draws_, stream);
    const DeviceArray<float> variances(places, stream);
    launch_items(finish_places, places, stream, {cross.starts.data(), cross.columns.data(), cross.values.data()},
                 products.values.data(), draws_, inverse_.data(), sites_, means.data(), variances.data());
    return {stream.read(means.data(), places * draws_), stream.read(variances.data(), places)};
  }

 private:
  static std::vector<double> by_columns(const backend::TaperedKriging& kriging) {
    const std::size_t sites = kriging.factor.rows();
    std::vector<double> values(kriging.values.size());
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = kriging.values[i % sites * kriging.draws + i / sites];
    return values;
  }

  std::shared_ptr<SparseHandle> sparse_;
  float range_;
  float taper_;
  int sites_;
  int draws_;
  DenseMatrix weights_;  ///< S^-1 v
  DeviceArray<double> inverse_;
};

}  // namespace

std::unique_ptr<backend::TaperedKriger> make_kriger(const backend::TaperedKriging& kriging,
                                                    std::shared_ptr<SparseHandle> sparse) {
  return std::make_unique<TaperedKriger>(kriging, std::move(sparse), Stream());
}

}  // namespace aerofuse::cuda
