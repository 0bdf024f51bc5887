// Doubles of the cuSPARSE calls that the kernels use, compiled against its header. They compute the answers, and
// refuse what the library's rules forbid.

#include <cusparse.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstring>
#include <map>
#include <memory>
#include <vector>

#include "backend/module.hpp"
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
  const int* row_of_each = nullptr;  ///< in place of `starts`, for coordinates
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
std::atomic<int> live_handles = 0;

/// Queues work that gives a fault, or null.
cusparseStatus_t enqueue(cusparseHandle_t handle, const std::function<const char*()>& work) {
  return aerofuse::emulator::enqueue_library_call(handle->stream, work) == cudaSuccess ? CUSPARSE_STATUS_SUCCESS
                                                                                       : CUSPARSE_STATUS_INVALID_VALUE;
}

const char* fault_in_coordinates(const cusparseSpMatDescr& matrix) {
  const auto at = [&](std::int64_t k) { return std::pair(matrix.row_of_each[k], matrix.columns[k]); };
  for (std::int64_t k = 0; k < matrix.count; ++k) {
    if (at(k).first < 0 || at(k).first >= matrix.rows || at(k).second < 0 || at(k).second >= matrix.cols)
      return "an index is out of range";
    if (k > 0 && at(k) <= at(k - 1)) return "the coordinates do not rise";
  }
  return nullptr;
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
  return of_b == CUSPARSE_OPERATION_NON_TRANSPOSE && type == CUDA_R_64F && a.lower && a.starts != nullptr &&
         a.rows == a.cols && b.rows == a.rows && c.rows == a.rows && b.cols == c.cols;
}

bool multipliable(cusparseOperation_t of_a, cusparseOperation_t of_b, const cusparseSpMatDescr& a,
                  const cusparseDnMatDescr& b, const cusparseDnMatDescr& c, cusparseSpMMAlg_t algorithm) {
  // No other choice is reproducible in every release: CSR_ALG3 is not in 13.0.
  return of_a == CUSPARSE_OPERATION_NON_TRANSPOSE && of_b == of_a && algorithm == CUSPARSE_SPMM_COO_ALG2 &&
         a.row_of_each != nullptr && a.count > 0 && a.cols == b.rows && a.rows == c.rows && b.cols == c.cols;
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
  ++live_handles;
  return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseSetStream(cusparseHandle_t handle, cudaStream_t stream) {
  handle->stream = stream;
  return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseDestroy(cusparseHandle_t handle) {
  --live_handles;
  return destroy(handle);
}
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

cusparseStatus_t cusparseCreateCoo(cusparseSpMatDescr_t* matrix, std::int64_t rows, std::int64_t cols,
                                   std::int64_t count, void* row_of_each, void* columns, void* values,
                                   cusparseIndexType_t index_type, cusparseIndexBase_t base, cudaDataType type) {
  if (type != CUDA_R_64F || index_type != CUSPARSE_INDEX_32I || base != CUSPARSE_INDEX_BASE_ZERO ||
      !is_device_memory(row_of_each, sizeof(int) * count) || !is_device_memory(columns, sizeof(int) * count) ||
      !is_device_memory(values, sizeof(double) * count))
    return CUSPARSE_STATUS_INVALID_VALUE;
  *matrix = new cusparseSpMatDescr{rows,
                                   cols,
                                   count,
                                   nullptr,
                                   static_cast<int*>(columns),
                                   static_cast<double*>(values),
                                   false,
                                   static_cast<int*>(row_of_each)};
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
        if (std::any_of(out.values, out.values + out.pitch * out.cols, [](double value) { return value != 0; }))
          return "the output of a solve was not zeroed";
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
                   if (const char* fault = fault_in_coordinates(matrix)) return fault;
                   for (std::int64_t col = 0; col < in.cols; ++col) {
                     for (std::int64_t row = 0; row < matrix.rows; ++row) out.at(row, col) *= kept;
                     for (std::int64_t k = 0; k < matrix.count; ++k)
                       out.at(matrix.row_of_each[k], col) += scale * matrix.values[k] * in.at(matrix.columns[k], col);
                   }
                   return nullptr;
                 });
}
// NOLINTEND(readability-identifier-naming,readability-inconsistent-declaration-parameter-name)

int aerofuse::emulator::sparse_handles() { return live_handles; }

namespace aerofuse::cuda {

void* sparse_function(const char* name) {  // NOLINT(misc-use-internal-linkage): sparse.cuh declares it
  if (std::getenv("AEROFUSE_EMULATOR_NO_CUSPARSE") != nullptr) throw backend::Unusable("cuSPARSE could not be loaded");
#define DOUBLE(name) std::pair<std::string, void*>(#name, reinterpret_cast<void*>(&(name)))
  static const std::map<std::string, void*> doubles{DOUBLE(cusparseGetErrorString),
                                                    DOUBLE(cusparseCreate),
                                                    DOUBLE(cusparseDestroy),
                                                    DOUBLE(cusparseSetStream),
                                                    DOUBLE(cusparseCreateDnMat),
                                                    DOUBLE(cusparseDestroyDnMat),
                                                    DOUBLE(cusparseCreateCsr),
                                                    DOUBLE(cusparseCreateCoo),
                                                    DOUBLE(cusparseDestroySpMat),
                                                    DOUBLE(cusparseSpMatSetAttribute),
                                                    DOUBLE(cusparseSpSM_createDescr),
                                                    DOUBLE(cusparseSpSM_destroyDescr),
                                                    DOUBLE(cusparseSpSM_bufferSize),
                                                    DOUBLE(cusparseSpSM_analysis),
                                                    DOUBLE(cusparseSpSM_solve),
                                                    DOUBLE(cusparseSpMM_bufferSize),
                                                    DOUBLE(cusparseSpMM)};
  return doubles.at(name);
}

}  // namespace aerofuse::cuda
