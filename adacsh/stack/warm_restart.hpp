#pragma once

#include <memory>
#include <vector>

#include "adacsh/session/session.hpp"
#include "adacsh/stack/settings.hpp"
#include "adacsh/stack/stack_host.hpp"

namespace adacsh {

/// Carries the cached blocks of served volumes from one process to the next, in the host's kept
/// space. Whatever is in doubt starts cold, with an event that says why.
struct WarmRestart {
  const StackHost& host;
  const Settings settings;
  Session& session;
  const std::vector<std::shared_ptr<VolumeHandle>> volumes;

  /// Call it before the first request.
  void resume();
  /// Call it after the origins' last write, and only if every flush has succeeded.
  void suspend(bool handing_over);

 private:
  Result<> try_resume();
};

}  // namespace adacsh
