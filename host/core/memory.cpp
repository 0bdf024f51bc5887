#include "core/memory.hpp"

#include <malloc.h>

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <limits>
#include <optional>

#include "core/error.hpp"

namespace aerofuse {
namespace {

/// The number that follows `key` in a file of the kernel's, or the file's first number if `key` is empty.
std::optional<std::size_t> kernel_number(const std::filesystem::path& path, std::string_view key = {}) {
  std::ifstream file(path);
  for (std::string word; !key.empty() && file >> word && word != key;) {
  }
  std::size_t number = 0;
  return file >> number ? std::optional(number) : std::nullopt;
}

std::size_t headroom(std::size_t limit, std::size_t used) { return limit > used ? limit - used : 0; }

/// Containers and batch systems set their limit on the process's control group, or on one above it.
std::size_t control_group_headroom() {
  std::size_t room = std::numeric_limits<std::size_t>::max();
  std::ifstream groups("/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const bool unified = line.starts_with("0::");
    if (!unified && line.find(":memory:") == std::string::npos) continue;
    const std::filesystem::path root = unified ? "/sys/fs/cgroup" : "/sys/fs/cgroup/memory";
    for (auto group = std::filesystem::path(line.substr(line.rfind(':') + 1)).relative_path();;
         group = group.parent_path()) {
      if (const auto limit = kernel_number(root / group / (unified ? "memory.max" : "memory.limit_in_bytes"))) {
        const auto used = kernel_number(root / group / "memory.stat", unified ? "anon" : "total_rss");
        room = std::min(room, headroom(*limit, used.value_or(0)));
      }
      if (group.empty()) break;
    }
  }
  return room;
}

}  // namespace

std::size_t available_memory() {
  const auto page = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
  const auto kilobytes = kernel_number("/proc/meminfo", "MemAvailable:");
  std::size_t room = kilobytes ? *kilobytes * 1024 : static_cast<std::size_t>(sysconf(_SC_PHYS_PAGES)) * page;
  if (rlimit limit{}; getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) {
    room = std::min(room, headroom(limit.rlim_cur, kernel_number("/proc/self/statm").value_or(0) * page));
  }
  return std::min(room, control_group_headroom());
}

void require_memory(double needed, std::size_t available, std::string_view work, std::string_view place) {
  if (needed <= static_cast<double>(available)) return;
  refuse(
      "{} needs {} of memory, and {} has {} free. Cut the problem with --from, --to or --bbox, or run fewer --chains.",
      work, describe_bytes(needed), place, describe_bytes(static_cast<double>(available)));
}

void return_free_memory() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

std::string describe_bytes(double bytes) {
  if (bytes >= 1e9) return fmt::format("{:.1f} GB", bytes / 1e9);
  return bytes >= 1e6 ? fmt::format("{:.0f} MB", bytes / 1e6) : fmt::format("{:.0f} kB", bytes / 1e3);
}

}  // namespace aerofuse
