#pragma once

#include <gmock/gmock.h>

#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "aerofuse/aerofuse.hpp"

namespace aerofuse::test {

namespace fs = std::filesystem;

/// A folder that goes when the test ends.
class Folder {
 public:
  Folder();
  Folder(const Folder&) = delete;
  Folder& operator=(const Folder&) = delete;
  ~Folder();

  fs::path operator/(const std::string& name) const { return path_ / name; }
  /// Returns the file's path.
  fs::path write(const std::string& name, const std::string& bytes) const;  // NOLINT(modernize-use-nodiscard)

 private:
  fs::path path_;
};

std::string contents(const fs::path& path);
/// The JSON in a report, without its script, which holds many words whatever the run.
std::string report_data(const fs::path& run);

using Row = std::map<std::string, std::string>;
std::vector<Row> read_csv(const fs::path& path);
double number(const Row& row, const std::string& column);

/// Keeps all that it hears.
struct Transcript : Observer {
  void note(std::string_view text) override { notes.append(text).append("\n"); }
  void warn(std::string_view text) override { warnings.append(text).append("\n"); }

  std::string notes;
  std::string warnings;
};

class InFolder : public testing::Test {
 protected:
  Options into(Options options, const std::string& name) {
    options.out = folder / name;
    return options;
  }

  Folder folder;
  Transcript heard;
};

/// Simulates into the folder, and gives the options that fit it into `run`.
Options simulated(const Folder& folder, std::vector<int> size, int sites);

/// For EXPECT_THAT on a lambda: an InputError whose message has all these parts.
template <class... Parts>
auto Refuses(const Parts&... parts) {
  return testing::ThrowsMessage<InputError>(testing::AllOf(testing::HasSubstr(parts)...));
}

}  // namespace aerofuse::test
