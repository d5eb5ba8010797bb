#pragma once

#include <memory>

#include "adacsh/cache/settings.hpp"
#include "adacsh/engine/origin.hpp"
#include "frontends/remote/options.hpp"
#include "frontends/serve/volume_spec.hpp"

namespace adacsh::serve {

/// Opens what holds a volume's data, for this process alone. Fails with EBUSY if another adacsh
/// holds it, or if it is mounted or attached to a loop device. The last two arguments are those of
/// `remote::Options`.
Result<std::shared_ptr<Origin>> open_origin(const VolumeSpec& volume, const Settings& settings,
                                            bool force = false, remote::NewsSink on_news = {});

}  // namespace adacsh::serve
