#pragma once

// A back end that records what another gives, or plays that back in place of what another gives.

#include <map>
#include <mutex>

#include "backend/lattice.hpp"
#include "core/archive.hpp"

namespace aerofuse::backend {

class Tape {
 public:
  explicit Tape(bool replays) : replays_(replays) {}

  [[nodiscard]] bool replays() const { return replays_; }
  /// Keeps the first values that come under each key, or puts those in their place. False if there are none to put.
  bool pass(std::uint64_t key, std::span<std::byte> bytes);
  /// Adds to the work of that name.
  void count(const std::string& name, double amount);
  void archive(Archive& archive);

  std::map<std::string, double> work;

 private:
  bool replays_;
  std::mutex mutex_;
  std::map<std::uint64_t, std::vector<char>> kept_;
};

/// It does its work on `inner`, and cuts it up as `device` would have it. The arguments must outlive it.
std::unique_ptr<Backend> taped_backend(const Backend& inner, const Backend& device, Tape& tape);

}  // namespace aerofuse::backend
