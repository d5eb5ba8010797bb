#pragma once

#include <functional>
#include <span>

#include "adacsh/engine/cache/request.hpp"

namespace adacsh::engine {

/// Runs `change`, which changes the origin within the blocks at `indices`, so that no crash can
/// leave the cache with older bytes of them. They are empty afterwards; after a failure the dirty
/// ones are as they were. `change` must replace a dirty block wholly.
Result<> change_origin(Request& request, std::span<const std::size_t> indices,
                       const std::function<Result<>()>& change);

/// If `discard` is set, tells the cache device of the blocks that the request has emptied.
void discard_emptied(Request& request);

}  // namespace adacsh::engine
