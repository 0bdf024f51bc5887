#include "io/run/packed_maps.hpp"

#include <cmath>
#include <fstream>

#include "core/random.hpp"
#include "io/run/folder_store.hpp"
#include "support/folder.hpp"
#include "workflow/fit/map_files.hpp"

namespace aerofuse {
namespace {

/// Three chunks to a plane, of which the last is not full.
class PackedMaps : public testing::Test {
 protected:
  static constexpr std::size_t cells = 401UL * 331;

  PackedMaps() {
    layout.geometry = {.rows = 401, .cols = 331, .centres = std::vector<LonLat>(cells)};
    Random random(1, 0, Purpose::simulate);
    for (float& value : values) value = static_cast<float>(std::exp(3 * random.normal()) * random.normal());
    values[5] = HUGE_VALF;
    values[6] = std::numeric_limits<float>::max();
    values[cells + 7] = NAN;
  }

  void write(const std::string& run, int threads, int bits) {
    test::fs::create_directory(folder / run);
    io::FolderStore store(folder / run);
    const auto file = store.add_maps(io::draws_name, layout, threads);
    for (int step = 0; step < 2; ++step) file->write(step, {{"concentration", values, bits, blanks}});
    file->close();
    store.publish();
  }

  void expect_values(const std::function<void(int, std::span<float>)>& read, double tolerance) {
    std::vector<float> plane(cells);
    for (int draw = 0; draw < 2; ++draw) {
      read(draw, plane);
      for (std::size_t cell = 0; cell < cells; ++cell) {
        const float value = values[draw * cells + cell];
        const bool missing = !std::isfinite(value) || std::ranges::count(blanks, cell) > 0;
        ASSERT_TRUE(missing ? std::isnan(plane[cell]) : std::abs(plane[cell] - value) <= tolerance * std::abs(value))
            << draw << " " << cell << ": " << plane[cell] << " for " << value;
      }
    }
  }

  test::Folder folder;
  io::MapLayout layout{{}, {days_from(0, 0), days_from(1, 1)}, {{"concentration", "a draw", "1"}}, {}, 2};
  std::vector<float> values = std::vector<float>(2 * cells);
  std::vector<int> blanks{0, 44353, 44354, cells - 1};
};

TEST_F(PackedMaps, AreReadAlikeByOurReaderAndByNetcdf) {
  for (const auto& [bits, tolerance] : {std::pair{23, 0.0}, {12, 1.0 / 8192}}) {
    write("run", 2, bits);
    const auto packed = io::PackedVariable::open(folder / "run/draws.nc", "concentration");
    ASSERT_NE(packed, nullptr);
    expect_values([&](int draw, std::span<float> plane) { packed->read(1, draw, plane); }, tolerance);
    const io::NcReader file(folder / "run/draws.nc");
    const io::NcVariable& variable = *file.find("concentration");
    expect_values(
        [&](std::size_t draw, std::span<float> plane) {
          std::ranges::transform(file.read(variable, {1, draw, 0, 0}, {1, 1, 401, 331}), plane.begin(),
                                 io::Unpacker(file, variable));
        },
        tolerance);
  }
}

TEST_F(PackedMaps, HaveTheSameBytesOnAnyThreads) {
  write("one", 1, 12);
  write("five", 5, 12);
  EXPECT_TRUE(test::contents(folder / "one/draws.nc") == test::contents(folder / "five/draws.nc"));
}

TEST_F(PackedMaps, RefuseAChunkThatIsDamaged) {
  write("run", 1, 12);
  const test::fs::path path = folder / "run/draws.nc";
  std::fstream(path, std::ios::in | std::ios::out | std::ios::binary).seekp(-1000, std::ios::end) << "damage";
  std::vector<float> plane(cells);
  EXPECT_THAT([&] { io::FolderStore(folder / "run").maps(io::draws_name)->read("concentration", 1, 1, plane); },
              test::Refuses("draws.nc", "damaged"));
}

TEST(BitsToKeep, LeaveEachMeanWithinAHundredthOfItsSd) {
  EXPECT_EQ(workflow::bits_to_keep({{"mean", {12, NAN}}, {"sd", {3, NAN}}}), 12);
  // 420 / 2^17 is the first such error under 0.005.
  EXPECT_EQ(workflow::bits_to_keep({{"mean", {1}}, {"sd", {1}}, {"no3_mean", {-420}}, {"no3_sd", {0.5F}}}), 16);
  EXPECT_EQ(workflow::bits_to_keep({{"mean", {12}}, {"sd", {0}}}), io::MapPlanes::all_bits);
  EXPECT_EQ(workflow::bits_to_keep({{"mean", {12}}}), io::MapPlanes::all_bits);
}

}  // namespace
}  // namespace aerofuse
