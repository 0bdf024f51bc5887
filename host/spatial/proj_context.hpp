#pragma once

#include <proj.h>

#include <memory>

#include "core/installation.hpp"

namespace aerofuse::spatial {

struct ProjDestroyer {
  void operator()(PJ* object) const { proj_destroy(object); }
};
using ProjContext = std::unique_ptr<PJ_CONTEXT, decltype(&proj_context_destroy)>;

/// Silent and offline. The wheel's database is named here and not in the environment, which other copies of PROJ read.
inline ProjContext make_proj_context() {
  ProjContext context(proj_context_create(), proj_context_destroy);
  proj_log_level(context.get(), PJ_LOG_NONE);
  if (const std::filesystem::path folder = bundled_data("proj"); !folder.empty()) {
    const char* name = folder.c_str();
    proj_context_set_search_paths(context.get(), 1, &name);
  }
  proj_context_set_enable_network(context.get(), 0);
  return context;
}

}  // namespace aerofuse::spatial
