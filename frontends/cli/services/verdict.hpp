#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "operator/report/document.hpp"

namespace adacsh::services {

/// What a server's statistics mean for its operator. Each text is a sentence or two.
struct Verdict {
  std::vector<std::string> problems;  ///< With their remedies. None: the cache is healthy.
  std::optional<double> hit_percent;  ///< Of both tiers together. None: nothing was read.
  std::optional<bool> helps;          ///< None: too few requests to tell.
  std::uint64_t dirty_bytes = 0;
  std::vector<std::string> effect;  ///< What the cache does, and why not more.
};

/// `summary` is the reply to CSUM of the service `name`.
Verdict judge(const std::string& name, const opr::Document& summary);

}  // namespace adacsh::services
