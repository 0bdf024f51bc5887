#pragma once

// Owners of what cuSPARSE works on.

#include <cusparse.h>

#include "backend/prediction.hpp"
#include "resources.cuh"

namespace aerofuse::cuda {

inline void check_sparse(cusparseStatus_t status, const char* action) {
  if (status == CUSPARSE_STATUS_SUCCESS) return;
  throw std::runtime_error(std::string("cuSPARSE could not ") + action + ": " + cusparseGetErrorString(status));
}

constexpr cusparseOperation_t as_it_is = CUSPARSE_OPERATION_NON_TRANSPOSE;
constexpr double one = 1;
constexpr double zero = 0;

/// One for each thread, since making it is slow.
inline cusparseHandle_t handle_on(const Stream& stream) {
  thread_local Owned<cusparseHandle_t, cusparseDestroy> handle;
  if (!handle) {
    cusparseHandle_t made = nullptr;
    check_sparse(cusparseCreate(&made), "start");
    handle.reset(made);
  }
  check_sparse(cusparseSetStream(handle.get(), stream.get()), "take a stream");
  return handle.get();
}

/// Column after column.
struct DenseMatrix {
  DenseMatrix(DeviceArray<double> memory, int rows, int cols) : values(std::move(memory)) {
    cusparseDnMatDescr_t made = nullptr;
    check_sparse(cusparseCreateDnMat(&made, rows, cols, rows, values.data(), CUDA_R_64F, CUSPARSE_ORDER_COL),
                 "describe a matrix");
    description.reset(made);
  }
  DenseMatrix(int rows, int cols)
      : DenseMatrix(DeviceArray<double>(static_cast<std::size_t>(rows) * cols), rows, cols) {}

  DeviceArray<double> values;
  Owned<cusparseDnMatDescr_t, cusparseDestroyDnMat> description;
};

struct SparseMatrix {
  SparseMatrix(const backend::SparseRows& rows, int cols, const Stream& stream)
      : starts(rows.starts, stream), columns(rows.columns, stream), values(rows.values, stream) {
    cusparseSpMatDescr_t made = nullptr;
    check_sparse(
        cusparseCreateCsr(&made, rows.rows(), cols, rows.starts.back(), starts.data(), columns.data(), values.data(),
                          CUSPARSE_INDEX_32I, CUSPARSE_INDEX_32I, CUSPARSE_INDEX_BASE_ZERO, CUDA_R_64F),
        "describe a sparse matrix");
    description.reset(made);
  }

  DeviceArray<int> starts;
  DeviceArray<int> columns;
  DeviceArray<double> values;
  Owned<cusparseSpMatDescr_t, cusparseDestroySpMat> description;
};

/// out = matrix in, where `out` holds no NaN. `buffer` is made at the first use, and must outlive the work.
inline void multiply(const SparseMatrix& matrix, const DenseMatrix& in, const DenseMatrix& out,
                     DeviceArray<std::byte>& buffer, const Stream& stream) {
  // The third algorithm is the one that gives the same bits at every run.
  const auto call = [&](auto function, auto last) {
    check_sparse(function(handle_on(stream), as_it_is, as_it_is, &one, matrix.description.get(), in.description.get(),
                          &zero, out.description.get(), CUDA_R_64F, CUSPARSE_SPMM_CSR_ALG3, last),
                 "multiply");
  };
  if (buffer.data() == nullptr) {
    std::size_t bytes = 0;
    call(cusparseSpMM_bufferSize, &bytes);
    buffer = DeviceArray<std::byte>(bytes);
  }
  call(cusparseSpMM_preprocess, buffer.data());
  call(cusparseSpMM, buffer.data());
}

}  // namespace aerofuse::cuda
