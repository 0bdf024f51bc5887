#pragma once

#include "aerofuse/options.hpp"
#include "core/archive.hpp"
#include "io/file_source.hpp"

namespace aerofuse::workflow {

/// The rows that a fit takes of these.
std::vector<Reading> counted(std::vector<Reading> rows, const Options& options);
void warn_of_repeats(Readings& readings, const Options& options, Observer& observer);

io::FileSource files_of(const Options& options);

/// Reads the files that the options name, and pairs them. With `same_quantity`, units that cannot be converted are
/// refused.
Problem load_problem(const Options& options, bool same_quantity, Observer& observer);

struct InputChecksum {
  std::string path;
  std::string checksum;
  std::string flag;  ///< that named the file

  void archive(Archive& archive) { archive(path, checksum); }
};

std::vector<InputChecksum> checksums_of_inputs(const Options& options);

}  // namespace aerofuse::workflow
