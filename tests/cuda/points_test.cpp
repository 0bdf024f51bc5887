// The point models' .cu files, on the emulator and its doubles of cuSPARSE.

#include <cusparse.h>

#include "backend/conditioning.hpp"
#include "backend/likelihood.hpp"
#include "backend/module.hpp"
#include "config/options.hpp"
#include "config/settings.hpp"
#include "cpu/backend.hpp"
#include "mcmc/run.hpp"
#include "resources.cuh"
#include "support/lattices.hpp"
#include "workflow/simulate.hpp"

namespace aerofuse {
namespace {

std::unique_ptr<backend::Backend> emulated() {
  return std::unique_ptr<backend::Backend>(aerofuse_make_backend(backend::interface_version));
}

TEST(CudaPointKernels, AgreeWithTheReference) { test::expect_point_agreement_with_reference(*emulated()); }

TEST(CudaPointKernels, GiveBackCusparsesHandleWithTheBackEnd) {
  auto device = emulated();
  backend::exercise_points(*device, 3, 2, 1);
  EXPECT_EQ(emulator::sparse_handles(), 1);
  device.reset();
  EXPECT_EQ(emulator::sparse_handles(), 0);
}

TEST(CudaPointKernels, WouldBeCaughtWithoutEitherBarrier) {
  const auto expected = backend::exercise_points(*cpu::make_backend());
  for (int barrier = 0; barrier < 2; ++barrier) {
    emulator::drop_barrier(barrier);
    EXPECT_NE(backend::first_disagreement(backend::exercise_points(*emulated()), expected), "") << barrier;
  }
  emulator::drop_barrier(-1);
}

/// The maps and the joint draws of a short fit.
std::vector<float> maps_on(const backend::Backend& backend, const std::string& name,
                           const backend::Backend& for_sampling) {
  const Options options{.model = name,
                        .transform = name == "deposition" ? "log" : "none",
                        .block_points = 2,
                        .chains = 1,
                        .warmup = 2,
                        .draws = name == "fusion" ? 40 : 4,
                        .save_draws = 2,
                        .size = {2, 4, 5},
                        .sites = 19};
  Problem problem = workflow::simulated_problem(config::flags_of(options));
  problem.readings.features.insert(problem.readings.features.begin(), {"pm25"});
  problem.covariates.resize(problem.readings.features.size() - 1);
  for (Reading& row : problem.readings.rows) row.features.insert(row.features.begin(), problem.grid.at(row.cell));
  const backend::Backend* in_use = &for_sampling;
  const auto model = models::model_type(name).bind(
      problem, {[&]() -> const backend::Backend& { return *in_use; }, 1, cpu::make_backend()});
  const auto fit = model->fit({.settings = config::model_settings(config::flags_of(options)),
                               .readings = problem.readings.rows,
                               .wants_surface = true});
  mcmc::Run run(*fit->sampler(),
                mcmc::plan_for(config::model_settings(config::flags_of(options)).sampling, *fit->sampler(), false, 1));
  Observer silent;
  run.advance(silent);
  in_use = &backend;
  std::vector<float> values;
  const auto keep = [&](int, const models::Planes& planes) {
    std::ranges::copy(planes.at(planes.contains("sd") ? "upper" : "concentration"), std::back_inserter(values));
  };
  fit->map(&run.draws(), keep);
  fit->as<models::JointDraws>()->map_draws(keep);
  return values;
}

TEST(CudaPointModels, MapAsTheCpuDoes) {
  const auto device = emulated();
  const auto host = cpu::make_backend();
  for (const std::string name : {"downscaler", "melding", "deposition", "fusion"}) {
    emulator::take_counts();
    // fusion's search for its peak magnifies rounding, so its chains part on two back ends.
    const std::vector<float> found = maps_on(*device, name, name == "fusion" ? *host : *device);
    const emulator::Counts counts = emulator::take_counts();
    EXPECT_GT(counts.kernels, 0);
    EXPECT_EQ(counts.library_calls > 0, name == "downscaler");
    const std::vector<float> expected = maps_on(*host, name, *host);
    ASSERT_EQ(found.size(), 3 * 40);
    for (std::size_t i = 0; i < found.size(); ++i)
      EXPECT_NEAR(found[i], expected[i], 5e-3 * (1 + std::abs(expected[i]))) << name << " " << i;
  }
}

TEST(CudaPointModels, FusionSamplesOnTheDevice) {
  const auto host = cpu::make_backend();
  emulator::take_counts();
  const std::vector<float> found = maps_on(*host, "fusion", *emulated());
  EXPECT_GT(emulator::take_counts().kernels, 100);
  const std::vector<float> expected = maps_on(*host, "fusion", *host);
  for (std::size_t cell = 0; cell < 40; ++cell) EXPECT_NEAR(found[cell] / expected[cell], 1, 0.1) << cell;
}

TEST(CudaLikelihood, SendsOnlyTheSetsAndTakesOnlyTheirResults) {
  backend::VecchiaSpec readings;
  std::vector<double> values;
  for (int site = 0; site < 30; ++site) {
    for (int step = 0; step < 3; ++step) {
      readings.rows.push_back({{6371, static_cast<float>(site * 37 % 100), static_cast<float>(site * 5)},
                               static_cast<float>(step),
                               0,
                               1,
                               site});
      values.insert(values.end(), {1, std::sin(site + 2 * step)});
    }
  }
  readings.pattern = std::make_shared<backend::VecchiaPattern>(backend::condition(readings.rows, {5, 2}));
  const auto spec = std::make_shared<backend::LikelihoodSpec>(backend::plan_likelihood(readings, values, true));
  const std::vector<backend::ParameterSet> sets(
      5, {{.wide = {1, 0.01F, 0.5F}, .noise = 0.2F}, {.wide = {0.3F, 0.01F}, .noise = 0.1F}});
  const auto likelihood = emulated()->make_likelihood(spec, 1);
  std::vector<double> results(sets.size() * spec->result_size());
  likelihood->evaluate(sets, results);
  const std::vector<double> first = results;
  emulator::take_counts();
  likelihood->evaluate(sets, results);
  const emulator::Counts counts = emulator::take_counts();
  EXPECT_EQ(results, first) << "in another order of threads";
  EXPECT_EQ(counts.uploaded_bytes, sets.size() * sizeof(backend::ParameterSet));
  EXPECT_EQ(counts.downloaded_bytes, results.size() * sizeof(double));
  EXPECT_EQ(counts.allocations, 0);
  EXPECT_EQ(counts.waits, 1);
  for (const int barrier : {1, 2, 2 * spec->site_bands}) {
    emulator::drop_barrier(barrier);
    likelihood->evaluate(sets, results);
    EXPECT_NE(results, first) << "without barrier " << barrier;
  }
  emulator::drop_barrier(-1);
}

TEST(CusparseDoubles, EnforceTheLibrarysRules) {
  const cuda::Stream stream;
  const cuda::DeviceArray<int> starts(std::vector{0, 1}, stream);
  const cuda::DeviceArray<int> columns(std::vector{0}, stream);
  const cuda::DeviceArray<double> values(std::vector{2.0}, stream);
  const cuda::DeviceArray<double> right(std::vector{6.0}, stream);
  const cuda::DeviceArray<double> solved(1, stream);
  cuda::DeviceArray<double> buffer(1, stream);
  cusparseDnMatDescr_t out = nullptr;
  cusparseHandle_t handle = nullptr;
  cusparseSpMatDescr_t factor = nullptr;
  cusparseDnMatDescr_t dense = nullptr;
  cusparseSpSMDescr_t plan = nullptr;
  cusparseFillMode_t fill = CUSPARSE_FILL_MODE_LOWER;
  double on_the_host = 1;
  stream.wait();
  cusparseCreate(&handle);
  cusparseSetStream(handle, stream.get());
  cusparseSpSM_createDescr(&plan);
  EXPECT_NE(cusparseCreateDnMat(&dense, 1, 1, 1, &on_the_host, CUDA_R_64F, CUSPARSE_ORDER_COL),
            CUSPARSE_STATUS_SUCCESS);
  cusparseCreateDnMat(&dense, 1, 1, 1, right.data(), CUDA_R_64F, CUSPARSE_ORDER_COL);
  cusparseCreateDnMat(&out, 1, 1, 1, solved.data(), CUDA_R_64F, CUSPARSE_ORDER_COL);
  cusparseCreateCsr(&factor, 1, 1, 1, starts.data(), columns.data(), values.data(), CUSPARSE_INDEX_32I,
                    CUSPARSE_INDEX_32I, CUSPARSE_INDEX_BASE_ZERO, CUDA_R_64F);
  cusparseSpMatSetAttribute(factor, CUSPARSE_SPMAT_FILL_MODE, &fill, sizeof(fill));
  const auto allowed = [&](auto function, cusparseOperation_t operation, auto... rest) {
    return function(handle, operation, CUSPARSE_OPERATION_NON_TRANSPOSE, &on_the_host, factor, dense, out, CUDA_R_64F,
                    CUSPARSE_SPSM_ALG_DEFAULT, plan, rest...) == CUSPARSE_STATUS_SUCCESS &&
           cudaStreamSynchronize(stream.get()) == cudaSuccess;
  };
  constexpr auto lower = CUSPARSE_OPERATION_NON_TRANSPOSE;
  std::size_t bytes = 0;
  EXPECT_FALSE(allowed(cusparseSpSM_analysis, lower, buffer.data())) << "before the buffer's size";
  EXPECT_TRUE(allowed(cusparseSpSM_bufferSize, lower, &bytes));
  EXPECT_FALSE(allowed(cusparseSpSM_solve, lower)) << "before the analysis";
  EXPECT_TRUE(allowed(cusparseSpSM_analysis, lower, buffer.data()));
  EXPECT_FALSE(allowed(cusparseSpSM_solve, lower)) << "into an output that is not zeroed";
  stream.clear(solved.data(), sizeof(double));
  EXPECT_TRUE(allowed(cusparseSpSM_solve, lower));
  stream.clear(solved.data(), sizeof(double));
  EXPECT_NE(cusparseSpMM_bufferSize(handle, lower, lower, &on_the_host, factor, dense, &on_the_host, out, CUDA_R_64F,
                                    CUSPARSE_SPMM_CSR_ALG3, &bytes),
            CUSPARSE_STATUS_SUCCESS);
  EXPECT_FALSE(allowed(cusparseSpSM_solve, CUSPARSE_OPERATION_TRANSPOSE)) << "with the other solve's analysis";
  stream.upload(values.data(), &on_the_host, sizeof(double));
  EXPECT_FALSE(allowed(cusparseSpSM_solve, lower)) << "after the values have changed";
  EXPECT_TRUE(allowed(cusparseSpSM_analysis, lower, buffer.data()));
  buffer = {};
  EXPECT_FALSE(allowed(cusparseSpSM_solve, lower)) << "after the buffer is freed";
  cusparseSpSM_destroyDescr(plan);
  cusparseDestroySpMat(factor);
  cusparseDestroyDnMat(dense);
  cusparseDestroyDnMat(out);
  cusparseDestroy(handle);
}

}  // namespace
}  // namespace aerofuse
