#pragma once

#include <string_view>

namespace aerofuse {

/// Hears how the work is going. Calls come one at a time, on the caller's thread. This base class ignores them.
class Observer {
 public:
  virtual ~Observer() = default;

  virtual void note(std::string_view /*text*/) {}
  virtual void warn(std::string_view /*text*/) {}
  /// `total` is an estimate where a run's length depends on its convergence.
  virtual void progress(std::string_view /*phase*/, double /*done*/, double /*total*/) {}
  /// Once this returns true, the work saves what it can and throws Interrupted.
  virtual bool stop_requested() { return false; }
};

}  // namespace aerofuse
