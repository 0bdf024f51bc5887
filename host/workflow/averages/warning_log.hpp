#pragma once

#include <string>
#include <vector>

#include "aerofuse/observer.hpp"

namespace aerofuse::workflow {

/// Passes on all that it hears, and keeps the warnings, so that they can go into the results too.
class WarningLog final : public Observer {
 public:
  explicit WarningLog(Observer& observer) : observer_(observer) {}

  void note(std::string_view text) override { observer_.note(text); }
  void warn(std::string_view text) override { observer_.warn(warnings.emplace_back(text)); }
  void progress(std::string_view phase, double done, double total) override { observer_.progress(phase, done, total); }
  bool stop_requested() override { return observer_.stop_requested(); }

  /// For an attribute of a file.
  [[nodiscard]] std::string text() const {
    std::string joined;
    for (const std::string& warning : warnings) joined += (joined.empty() ? "" : "\n") + warning;
    return joined;
  }

  std::vector<std::string> warnings;

 private:
  Observer& observer_;
};

}  // namespace aerofuse::workflow
