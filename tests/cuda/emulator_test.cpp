// The emulator must refuse what hardware would, or a pass on it would mean nothing.

#include <gmock/gmock.h>

#include <numeric>

#include "backend/predictor.hpp"
#include "resources.cuh"

namespace aerofuse::cuda {
namespace {

using testing::HasSubstr;
using testing::ThrowsMessage;

void run(void (*kernel)(), const LaunchShape& shape) {
  const Stream stream;
  launch(kernel, shape, stream.get());
  stream.wait();
}

TEST(Emulator, RefusesLaunchesThatHardwareWould) {
  const auto nothing = [] {};
  EXPECT_NO_THROW(run(nothing, {2, 1024, std::size_t{48} * 1024}));
  for (const LaunchShape& shape :
       {LaunchShape{0, 32, 0}, {1, 1025, 0}, {dim3(1, 65536), 1, 0}, {1, 32, std::size_t{49} * 1024}}) {
    EXPECT_THROW(run(nothing, shape), std::runtime_error);
  }
}

TEST(Emulator, CatchesAnEarlyReturnBeforeAShuffleOrABarrier) {
  const auto shuffle = [] {
    if (threadIdx.x != 5) __shfl_down_sync(0xFFFFFFFFU, 1.0, 1);
  };
  const auto barrier = [] {
    if (threadIdx.x != 5) __syncthreads();
  };
  EXPECT_THAT([&] { run(shuffle, {1, 32, 0}); }, ThrowsMessage<std::runtime_error>(HasSubstr("shuffle")));
  EXPECT_THAT([&] { run(barrier, {1, 32, 0}); }, ThrowsMessage<std::runtime_error>(HasSubstr("barrier")));
}

TEST(Emulator, CatchesTooLittleSharedMemory) {
  EXPECT_THAT(
      [] {
        run([] { shared_memory<double>() = 1; }, {1, 1, 4});
      },
      ThrowsMessage<std::runtime_error>(HasSubstr("shared")));
}

TEST(Emulator, PoisonsMemoryAndCopiesOnlyWhenTheHostWaits) {
  const Stream stream;
  const DeviceArray<float> array(2, stream);
  void (*copy_shared)(float*) = [](float* out) { out[1] = shared_memory<float>(); };
  launch(copy_shared, {1, 1, sizeof(float)}, stream.get(), array.data());
  std::array<float, 2> seen{};
  stream.download(seen.data(), array.data(), sizeof(seen));
  EXPECT_EQ(seen[0], 0);
  stream.wait();
  EXPECT_THAT(seen, testing::Each(testing::IsNan()));
  EXPECT_THROW(stream.download(seen.data(), array.data() + 1, sizeof(seen)), std::runtime_error);
  EXPECT_THROW(stream.copy(seen.data(), array.data(), sizeof(seen), cudaMemcpyHostToDevice), std::runtime_error);
}

TEST(Stream, CopiesMoreThanItsBufferHoldsThroughPinnedMemory) {
  const Stream stream;
  std::vector<int> values(Memory::buffer_bytes / 2 + 3);
  std::iota(values.begin(), values.end(), 0);
  emulator::take_counts();
  const DeviceArray<int> array(values, stream);
  EXPECT_TRUE(stream.read(array.data(), values.size()) == values);
  EXPECT_EQ(emulator::take_counts().pageable_copies, 0);
}

TEST(Graph, EndsItsCaptureIfALaunchIsRefused) {
  const Stream stream;
  Graph graph;
  void (*nothing)() = [] {};
  EXPECT_THROW(graph.run(stream, [&] { launch(nothing, {0, 1, 0}, stream.get()); }), std::runtime_error);
  EXPECT_NO_THROW(graph.run(stream, [&] { launch(nothing, {1, 1, 0}, stream.get()); }));
}

TEST(Resident, IsUploadedOnceAndRefusesAnArrayThatHasChanged) {
  backend::Triangles owner{{1, 2, 3}};
  emulator::take_counts();
  const float* there = resident(owner)(owner.values);
  EXPECT_EQ(resident(owner)(owner.values), there);
  EXPECT_EQ(emulator::take_counts().uploads, 1);
  EXPECT_EQ(Stream().read(there, 3), owner.values);
  owner.values.push_back(4);
  EXPECT_THROW(resident(owner)(owner.values), std::logic_error);
}

TEST(EmulatorDeathTest, KeepsDeviceMemoryFromTheHost) {
  const DeviceArray<float> array(1, Stream());
  EXPECT_DEATH(*static_cast<volatile float*>(array.data()) = 1, "");
}

#ifdef __SANITIZE_ADDRESS__
TEST(EmulatorDeathTest, CatchesOverruns) {
  static float* global = nullptr;
  const DeviceArray<float> array(8, Stream());
  global = array.data();
  EXPECT_DEATH(run([] { global[threadIdx.x] = 0; }, {1, 9, 0}), "AddressSanitizer");
  EXPECT_DEATH(run([] { (&shared_memory<float>())[threadIdx.x] = 0; }, {1, 9, 8 * sizeof(float)}), "AddressSanitizer");
}
#endif

}  // namespace
}  // namespace aerofuse::cuda
