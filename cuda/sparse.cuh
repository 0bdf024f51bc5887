#pragma once

// cuSPARSE, and owners of what it works on.

#include <cusparse.h>

#include <mutex>

#include "backend/sparse_rows.hpp"
#include "resources.cuh"

/// One of the library's functions.
#define AEROFUSE_SPARSE(name) reinterpret_cast<decltype(&(name))>(::aerofuse::cuda::sparse_function(#name))

namespace aerofuse::cuda {

/// Loads the library at the first call, so that a model with no use for it neither waits for it nor needs it.
void* sparse_function(const char* name);

inline void check_sparse(cusparseStatus_t status, const char* action) {
  if (status == CUSPARSE_STATUS_SUCCESS) return;
  const std::string text =
      std::string("cuSPARSE could not ") + action + ": " + AEROFUSE_SPARSE(cusparseGetErrorString)(status);
  if (status == CUSPARSE_STATUS_ALLOC_FAILED || status == CUSPARSE_STATUS_NOT_INITIALIZED ||
      status == CUSPARSE_STATUS_ARCH_MISMATCH)
    throw backend::Unusable(text);
  throw std::runtime_error(text);
}

inline void destroy_handle(cusparseHandle_t handle) { AEROFUSE_SPARSE(cusparseDestroy)(handle); }
inline void destroy_dense(cusparseDnMatDescr_t matrix) { AEROFUSE_SPARSE(cusparseDestroyDnMat)(matrix); }
inline void destroy_sparse(cusparseSpMatDescr_t matrix) { AEROFUSE_SPARSE(cusparseDestroySpMat)(matrix); }

constexpr cusparseOperation_t as_it_is = CUSPARSE_OPERATION_NON_TRANSPOSE;
constexpr double one = 1;
constexpr double zero = 0;

/// A handle is slow to make, so a back end has one, which its threads use in turn.
class SparseHandle {
 public:
  /// The work has finished when this returns.
  template <class Enqueue>
  void run(const Stream& stream, const Enqueue& enqueue) {
    const std::scoped_lock lock(mutex_);
    if (!handle_) {
      cusparseHandle_t made = nullptr;
      check_sparse(AEROFUSE_SPARSE(cusparseCreate)(&made), "start");
      handle_.reset(made);
    }
    check_sparse(AEROFUSE_SPARSE(cusparseSetStream)(handle_.get(), stream.get()), "take a stream");
    enqueue(handle_.get());
    stream.wait();
  }

 private:
  std::mutex mutex_;
  Owned<cusparseHandle_t, destroy_handle> handle_;
};

/// Column after column.
struct DenseMatrix {
  DenseMatrix(DeviceArray<double> memory, int rows, int cols)
      : values(std::move(memory)), size(static_cast<std::size_t>(rows) * cols) {
    cusparseDnMatDescr_t made = nullptr;
    check_sparse(
        AEROFUSE_SPARSE(cusparseCreateDnMat)(&made, rows, cols, rows, values.data(), CUDA_R_64F, CUSPARSE_ORDER_COL),
        "describe a matrix");
    description.reset(made);
  }
  DenseMatrix(int rows, int cols, const Stream& stream)
      : DenseMatrix({static_cast<std::size_t>(rows) * cols, stream}, rows, cols) {}

  void clear(const Stream& stream) const { stream.clear(values.data(), size * sizeof(double)); }

  DeviceArray<double> values;
  std::size_t size;
  Owned<cusparseDnMatDescr_t, destroy_dense> description;
};

/// Solves take compressed rows. Products take coordinates, whose second algorithm gives the same bits at every run;
/// in CUDA 13.0 none for compressed rows does.
enum class SparseUse : std::uint8_t { solve, product };

struct SparseMatrix {
  SparseMatrix(const backend::SparseRows& rows, int cols, SparseUse use, const Stream& stream)
      : starts(rows.starts, stream), columns(rows.columns, stream), values(rows.values, stream) {
    cusparseSpMatDescr_t made = nullptr;
    const auto create = [&](auto function, int* of_rows, auto... index_types) {
      check_sparse(function(&made, rows.rows(), cols, rows.starts.back(), of_rows, columns.data(), values.data(),
                            index_types..., CUSPARSE_INDEX_BASE_ZERO, CUDA_R_64F),
                   "describe a sparse matrix");
      description.reset(made);
    };
    if (use == SparseUse::solve) {
      create(AEROFUSE_SPARSE(cusparseCreateCsr), starts.data(), CUSPARSE_INDEX_32I, CUSPARSE_INDEX_32I);
      return;
    }
    std::vector<int> expanded;
    for (int row = 0; row < rows.rows(); ++row) expanded.resize(rows.starts[row + 1], row);
    row_of_each = {expanded, stream};
    create(AEROFUSE_SPARSE(cusparseCreateCoo), row_of_each.data(), CUSPARSE_INDEX_32I);
  }

  DeviceArray<int> starts;
  DeviceArray<int> row_of_each;
  DeviceArray<int> columns;
  DeviceArray<double> values;
  Owned<cusparseSpMatDescr_t, destroy_sparse> description;
};

/// out = matrix in, where `out` holds no NaN.
inline void multiply(SparseHandle& library, const SparseMatrix& matrix, const DenseMatrix& in, const DenseMatrix& out,
                     const Stream& stream) {
  library.run(stream, [&](cusparseHandle_t handle) {
    const auto call = [&](auto function, auto last) {
      check_sparse(function(handle, as_it_is, as_it_is, &one, matrix.description.get(), in.description.get(), &zero,
                            out.description.get(), CUDA_R_64F, CUSPARSE_SPMM_COO_ALG2, last),
                   "multiply");
    };
    std::size_t bytes = 0;
    call(AEROFUSE_SPARSE(cusparseSpMM_bufferSize), &bytes);
    const DeviceArray<std::byte> buffer(bytes, stream);
    call(AEROFUSE_SPARSE(cusparseSpMM), buffer.data());
  });
}

}  // namespace aerofuse::cuda
