#include "io/output.hpp"

#include <fcntl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>

#include "io/results/format.hpp"
#include "support/folder.hpp"

namespace aerofuse::io {
namespace {

namespace fs = std::filesystem;
using test::Refuses;

class Outputs : public test::InFolder {
 protected:
  std::vector<fs::path> entries() { return {fs::directory_iterator(folder / ""), {}}; }

  /// Does the work in another process, and kills that.
  void kill_during(const std::function<void(Staging&)>& work) {
    const pid_t child = fork();
    if (child == 0) {
      Staging staging;
      work(staging);
      raise(SIGKILL);
    }
    waitpid(child, nullptr, 0);
  }
};

TEST_F(Outputs, AKillLeavesNoTableThatOthersCanRead) {
  kill_during([&](Staging& staging) { staging.add_text(folder / "homes.csv", "addresses"); });
  kill_during([&](Staging& staging) { File(staging.add(folder / "homes.gpkg"), O_WRONLY | O_CREAT); });
  ASSERT_FALSE(entries().empty());
  for (const fs::path& left : entries()) {
    EXPECT_TRUE(fs::is_directory(left));
    EXPECT_EQ(fs::status(left).permissions(), fs::perms::owner_all);
  }
  const OutputFile next(folder / "other.csv", false);
  EXPECT_THAT(entries(), testing::IsEmpty());
}

TEST_F(Outputs, WhatALivingCommandStagesIsLeftAlone) {
  Staging staging;
  const fs::path staged = staging.add(folder / "homes.gpkg");
  const File begun(staged, O_WRONLY | O_CREAT);
  const OutputFile next(folder / "other.csv", false);
  staging.publish();
  EXPECT_THAT(entries(), testing::ElementsAre(folder / "homes.gpkg"));
}

TEST_F(Outputs, OfTwoCommandsWithOneNameTheSecondIsRefused) {
  {
    const OutputFile first(folder / "out.csv", true);
    EXPECT_THAT([&] { OutputFile(folder / "./out.csv", true); }, Refuses("Another command", "out.csv"));
    EXPECT_NO_THROW(OutputFile(folder / "other.csv", true));
  }
  const OutputFile later(folder / "out.csv", false);
  Staging staging;
  staging.add_text(folder / "out.csv", "ours");
  folder.write("out.csv", "theirs");
  EXPECT_THAT([&] { later.publish(staging); }, Refuses("exists"));
  EXPECT_EQ(test::contents(folder / "out.csv"), "theirs");
}

TEST(OutputNames, ThatPromiseAnUnknownFormatAreRefused) {
  const auto format = [](const char* name) { return format_for(name, {Format::netcdf, Format::csv}, "Maps"); };
  for (const char* name : {"x.pmtiles", "x.geoparquet", "x.LAZ", "x.csv.gz", "x.mp4"})
    EXPECT_THAT([&] { format(name); }, Refuses("End the name in")) << name;
  for (const char* name : {"maps", "maps.2021", "pm2.5", "maps.v2", "maps.out"})
    EXPECT_EQ(format(name), Format::netcdf) << name;
  EXPECT_EQ(format("x.txt"), Format::csv);
}

}  // namespace
}  // namespace aerofuse::io
