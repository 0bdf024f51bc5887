// Doubles of the cuSPARSE calls that the kernels use, compiled against its header. They compute the answers, and
// refuse what the library's rules forbid.

#include <cusparse.h>

#include <cmath>
#include <cstring>
#include <memory>
#include <vector>

#include "emulator/device.hpp"

// NOLINTBEGIN(readability-identifier-naming,readability-inconsistent-declaration-parameter-name)
struct cusparseContext {
  cudaStream_t stream = nullptr;
};

struct cusparseDnMatDescr {
  std::int64_t rows;
  std::int64_t cols;
  std::int64_t pitch;
  double* values;

  [[nodiscard]] double& at(std::int64_t row, std::int64_t col) const { return values[col * pitch + row]; }
};

struct cusparseSpMatDescr {
  std::int64_t rows;
  std::int64_t cols;
  std::int64_t count;
  const int* starts;
  const int* columns;
  const double* values;
  bool lower = false;
};

struct cusparseSpSMDescr {
  std::size_t bytes = 0;  ///< 0 until the buffer's size has been asked for
  const cusparseSpMatDescr* matrix = nullptr;
  cusparseOperation_t operation = CUSPARSE_OPERATION_NON_TRANSPOSE;
  const double* buffer = nullptr;
};

namespace {

using aerofuse::emulator::is_device_memory;

constexpr std::size_t product_buffer_bytes = 64;

/// Queues work that gives a fault, or null.
cusparseStatus_t enqueue(cusparseHandle_t handle, const std::function<const char*()>& work) {
  return aerofuse::emulator::enqueue_library_call(handle->stream, work) == cudaSuccess ? CUSPARSE_STATUS_SUCCESS
                                                                                       : CUSPARSE_STATUS_INVALID_VALUE;
}

const char* fault_in(const cusparseSpMatDescr& matrix) {
  if (matrix.starts[0] != 0 || matrix.starts[matrix.rows] != matrix.count)
    return "the row offsets do not span the values";
  for (int row = 0; row < matrix.rows; ++row) {
    for (int k = matrix.starts[row]; k < matrix.starts[row + 1]; ++k) {
      if (matrix.columns[k] < 0 || matrix.columns[k] >= matrix.cols) return "a column index is out of range";
      if (k > matrix.starts[row] && matrix.columns[k] <= matrix.columns[k - 1]) return "a row's columns do not rise";
    }
  }
  return nullptr;
}

bool solvable(cusparseOperation_t of_b, const cusparseSpMatDescr& a, const cusparseDnMatDescr& b,
              const cusparseDnMatDescr& c, cudaDataType type) {
  return of_b == CUSPARSE_OPERATION_NON_TRANSPOSE && type == CUDA_R_64F && a.lower && a.rows == a.cols &&
         b.rows == a.rows && c.rows == a.rows && b.cols == c.cols;
}

bool multipliable(cusparseOperation_t of_a, cusparseOperation_t of_b, const cusparseSpMatDescr& a,
                  const cusparseDnMatDescr& b, const cusparseDnMatDescr& c, cusparseSpMMAlg_t algorithm) {
  // No other choice is reproducible.
  return of_a == CUSPARSE_OPERATION_NON_TRANSPOSE && of_b == of_a && algorithm == CUSPARSE_SPMM_CSR_ALG3 &&
         a.count > 0 && a.cols == b.rows && a.rows == c.rows && b.cols == c.cols;
}

void substitute(const cusparseSpMatDescr& factor, bool transposed, const cusparseDnMatDescr& x, std::int64_t col) {
  for (std::int64_t step = 0; step < factor.rows; ++step) {
    const std::int64_t row = transposed ? factor.rows - 1 - step : step;
    const int diagonal = factor.starts[row + 1] - 1;
    if (transposed) x.at(row, col) /= factor.values[diagonal];
    for (int k = factor.starts[row]; k < diagonal; ++k) {
      const std::int64_t other = factor.columns[k];
      x.at(transposed ? other : row, col) -= factor.values[k] * x.at(transposed ? row : other, col);
    }
    if (!transposed) x.at(row, col) /= factor.columns[diagonal] == row ? factor.values[diagonal] : NAN;
  }
}

template <class T>
cusparseStatus_t destroy(const T* object) {
  delete object;
  return CUSPARSE_STATUS_SUCCESS;
}

}  // namespace

const char* cusparseGetErrorString(cusparseStatus_t /*status*/) { return "the call breaks a rule of the library"; }

cusparseStatus_t cusparseCreate(cusparseHandle_t* handle) {
  *handle = new cusparseContext();
  return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseSetStream(cusparseHandle_t handle, cudaStream_t stream) {
  handle->stream = stream;
  return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseDestroy(cusparseHandle_t handle) { return destroy(handle); }
cusparseStatus_t cusparseDestroyDnMat(cusparseConstDnMatDescr_t matrix) { return destroy(matrix); }
cusparseStatus_t cusparseDestroySpMat(cusparseConstSpMatDescr_t matrix) { return destroy(matrix); }
cusparseStatus_t cusparseSpSM_destroyDescr(cusparseSpSMDescr_t plan) { return destroy(plan); }

cusparseStatus_t cusparseCreateDnMat(cusparseDnMatDescr_t* matrix, std::int64_t rows, std::int64_t cols,
                                     std::int64_t pitch, void* values, cudaDataType type, cusparseOrder_t order) {
  if (type != CUDA_R_64F || order != CUSPARSE_ORDER_COL || pitch < rows ||
      !is_device_memory(values, sizeof(double) * pitch * cols))
    return CUSPARSE_STATUS_INVALID_VALUE;
  *matrix = new cusparseDnMatDescr{rows, cols, pitch, static_cast<double*>(values)};
  return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseCreateCsr(cusparseSpMatDescr_t* matrix, std::int64_t rows, std::int64_t cols,
                                   std::int64_t count, void* starts, void* columns, void* values,
                                   cusparseIndexType_t start_type, cusparseIndexType_t column_type,
                                   cusparseIndexBase_t base, cudaDataType type) {
  if (type != CUDA_R_64F || start_type != CUSPARSE_INDEX_32I || column_type != start_type ||
      base != CUSPARSE_INDEX_BASE_ZERO || !is_device_memory(starts, sizeof(int) * (rows + 1)) ||
      !is_device_memory(columns, sizeof(int) * count) || !is_device_memory(values, sizeof(double) * count))
    return CUSPARSE_STATUS_INVALID_VALUE;
  *matrix = new cusparseSpMatDescr{
      rows, cols, count, static_cast<int*>(starts), static_cast<int*>(columns), static_cast<double*>(values)};
  return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseSpMatSetAttribute(cusparseSpMatDescr_t matrix, cusparseSpMatAttribute_t attribute, void* data,
                                           std::size_t bytes) {
  if (bytes != sizeof(cusparseFillMode_t)) return CUSPARSE_STATUS_INVALID_VALUE;
  if (attribute != CUSPARSE_SPMAT_FILL_MODE)
    return *static_cast<cusparseDiagType_t*>(data) == CUSPARSE_DIAG_TYPE_NON_UNIT ? CUSPARSE_STATUS_SUCCESS
                                                                                  : CUSPARSE_STATUS_NOT_SUPPORTED;
  matrix->lower = *static_cast<cusparseFillMode_t*>(data) == CUSPARSE_FILL_MODE_LOWER;
  return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseSpSM_createDescr(cusparseSpSMDescr_t* plan) {
  *plan = new cusparseSpSMDescr();
  return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseSpSM_bufferSize(cusparseHandle_t /*handle*/, cusparseOperation_t /*of_a*/,
                                         cusparseOperation_t of_b, const void* /*alpha*/, cusparseConstSpMatDescr_t a,
                                         cusparseConstDnMatDescr_t b, cusparseDnMatDescr_t c, cudaDataType type,
                                         cusparseSpSMAlg_t /*algorithm*/, cusparseSpSMDescr_t plan,
                                         std::size_t* bytes) {
  if (!solvable(of_b, *a, *b, *c, type)) return CUSPARSE_STATUS_INVALID_VALUE;
  *bytes = plan->bytes = sizeof(double) * a->count;
  return CUSPARSE_STATUS_SUCCESS;
}

/// The analysis keeps the matrix's values in the buffer, so a solve sees if either has changed.
cusparseStatus_t cusparseSpSM_analysis(cusparseHandle_t handle, cusparseOperation_t of_a, cusparseOperation_t of_b,
                                       const void* /*alpha*/, cusparseConstSpMatDescr_t a, cusparseConstDnMatDescr_t b,
                                       cusparseDnMatDescr_t c, cudaDataType type, cusparseSpSMAlg_t /*algorithm*/,
                                       cusparseSpSMDescr_t plan, void* buffer) {
  if (!solvable(of_b, *a, *b, *c, type) || plan->bytes == 0 || !is_device_memory(buffer, plan->bytes))
    return CUSPARSE_STATUS_INVALID_VALUE;
  *plan = {plan->bytes, a, of_a, static_cast<double*>(buffer)};
  return enqueue(handle, [matrix = *a, buffer, bytes = plan->bytes] {
    std::memcpy(buffer, matrix.values, bytes);
    return fault_in(matrix);
  });
}

cusparseStatus_t cusparseSpSM_solve(cusparseHandle_t handle, cusparseOperation_t of_a, cusparseOperation_t of_b,
                                    const void* alpha, cusparseConstSpMatDescr_t a, cusparseConstDnMatDescr_t b,
                                    cusparseDnMatDescr_t c, cudaDataType type, cusparseSpSMAlg_t /*algorithm*/,
                                    cusparseSpSMDescr_t plan) {
  if (!solvable(of_b, *a, *b, *c, type) || plan->matrix != a || plan->operation != of_a)
    return CUSPARSE_STATUS_INVALID_VALUE;
  return enqueue(
      handle,
      [factor = *a, in = *b, out = *c, analysed = *plan, scale = *static_cast<const double*>(alpha)]() -> const char* {
        if (!is_device_memory(analysed.buffer, analysed.bytes)) return "the analysis buffer was freed before the solve";
        if (std::memcmp(analysed.buffer, factor.values, analysed.bytes) != 0)
          return "the values or the buffer have changed since the analysis";
        for (std::int64_t col = 0; col < in.cols; ++col) {
          for (std::int64_t row = 0; row < in.rows; ++row) out.at(row, col) = scale * in.at(row, col);
          substitute(factor, analysed.operation != CUSPARSE_OPERATION_NON_TRANSPOSE, out, col);
        }
        return nullptr;
      });
}

cusparseStatus_t cusparseSpMM_bufferSize(cusparseHandle_t /*handle*/, cusparseOperation_t of_a,
                                         cusparseOperation_t of_b, const void* /*alpha*/, cusparseConstSpMatDescr_t a,
                                         cusparseConstDnMatDescr_t b, const void* /*beta*/, cusparseDnMatDescr_t c,
                                         cudaDataType /*type*/, cusparseSpMMAlg_t algorithm, std::size_t* bytes) {
  *bytes = product_buffer_bytes;
  return multipliable(of_a, of_b, *a, *b, *c, algorithm) ? CUSPARSE_STATUS_SUCCESS : CUSPARSE_STATUS_INVALID_VALUE;
}

cusparseStatus_t cusparseSpMM_preprocess(cusparseHandle_t handle, cusparseOperation_t of_a, cusparseOperation_t of_b,
                                         const void* /*alpha*/, cusparseConstSpMatDescr_t a,
                                         cusparseConstDnMatDescr_t b, const void* /*beta*/, cusparseDnMatDescr_t c,
                                         cudaDataType /*type*/, cusparseSpMMAlg_t algorithm, void* buffer) {
  if (!multipliable(of_a, of_b, *a, *b, *c, algorithm) || !is_device_memory(buffer, product_buffer_bytes))
    return CUSPARSE_STATUS_INVALID_VALUE;
  return enqueue(handle, [matrix = *a] { return fault_in(matrix); });
}

cusparseStatus_t cusparseSpMM(cusparseHandle_t handle, cusparseOperation_t of_a, cusparseOperation_t of_b,
                              const void* alpha, cusparseConstSpMatDescr_t a, cusparseConstDnMatDescr_t b,
                              const void* beta, cusparseDnMatDescr_t c, cudaDataType type, cusparseSpMMAlg_t algorithm,
                              void* buffer) {
  if (type != CUDA_R_64F || !multipliable(of_a, of_b, *a, *b, *c, algorithm)) return CUSPARSE_STATUS_INVALID_VALUE;
  return enqueue(handle,
                 [matrix = *a, in = *b, out = *c, buffer, scale = *static_cast<const double*>(alpha),
                  kept = *static_cast<const double*>(beta)]() -> const char* {
                   if (!is_device_memory(buffer, product_buffer_bytes))
                     return "the product's buffer is not on the device";
                   for (std::int64_t col = 0; col < in.cols; ++col) {
                     for (std::int64_t row = 0; row < matrix.rows; ++row) {
                       double sum = 0;
                       for (int k = matrix.starts[row]; k < matrix.starts[row + 1]; ++k)
                         sum += matrix.values[k] * in.at(matrix.columns[k], col);
                       out.at(row, col) = scale * sum + kept * out.at(row, col);
                     }
                   }
                   return nullptr;
                 });
}
// NOLINTEND(readability-identifier-naming,readability-inconsistent-declaration-parameter-name)
