#pragma once

#include "core/archive.hpp"
#include "core/flags.hpp"
#include "io/file_source.hpp"

namespace aerofuse::workflow {

/// The rows that a fit takes of these.
std::vector<Reading> counted(std::vector<Reading> rows, const Flags& flags);
void warn_of_repeats(Readings& readings, const Flags& flags, Observer& observer);

io::FileSource files_of(const Flags& flags);

/// Reads the files that the flags name, and pairs them. With `same_quantity`, units that cannot be converted are
/// refused.
Problem load_problem(const Flags& flags, bool same_quantity, Observer& observer);

struct InputChecksum {
  std::string path;
  std::string checksum;
  std::string flag;  ///< that named the file

  void archive(Archive& archive) { archive(path, checksum); }
};

std::vector<InputChecksum> checksums_of_inputs(const Flags& flags);

}  // namespace aerofuse::workflow
