#pragma once

#include <libnbd.h>

#include <cerrno>
#include <memory>

#include "adacsh/base/shortage.hpp"
#include "adacsh/origins/remote/library.hpp"

namespace adacsh::remote {

/// The functions of libnbd. Call none unless the state of `library` is good.
struct NbdApi {
  Library library{"libnbd.so.0", "libnbd0"};

  ADACSH_IMPORT(nbd_aio_connect_uri);
  ADACSH_IMPORT(nbd_aio_disconnect);
  ADACSH_IMPORT(nbd_aio_flush);
  ADACSH_IMPORT(nbd_aio_get_direction);
  ADACSH_IMPORT(nbd_aio_get_fd);
  ADACSH_IMPORT(nbd_aio_is_closed);
  ADACSH_IMPORT(nbd_aio_is_connecting);
  ADACSH_IMPORT(nbd_aio_is_dead);
  ADACSH_IMPORT(nbd_aio_is_ready);
  ADACSH_IMPORT(nbd_aio_notify_read);
  ADACSH_IMPORT(nbd_aio_notify_write);
  ADACSH_IMPORT(nbd_aio_pread);
  ADACSH_IMPORT(nbd_aio_pwrite);
  ADACSH_IMPORT(nbd_aio_trim);
  ADACSH_IMPORT(nbd_aio_zero);
  ADACSH_IMPORT(nbd_can_flush);
  ADACSH_IMPORT(nbd_can_fua);
  ADACSH_IMPORT(nbd_can_trim);
  ADACSH_IMPORT(nbd_can_zero);
  ADACSH_IMPORT(nbd_close);
  ADACSH_IMPORT(nbd_create);
  ADACSH_IMPORT(nbd_get_block_size);
  ADACSH_IMPORT(nbd_get_canonical_export_name);
  ADACSH_IMPORT(nbd_get_errno);
  ADACSH_IMPORT(nbd_get_error);
  ADACSH_IMPORT(nbd_get_export_description);
  ADACSH_IMPORT(nbd_get_size);
  ADACSH_IMPORT(nbd_is_read_only);
  ADACSH_IMPORT(nbd_poll);
  ADACSH_IMPORT(nbd_set_full_info);
  ADACSH_IMPORT(nbd_set_pread_initialize);
  ADACSH_IMPORT(nbd_set_request_structured_replies);
  ADACSH_IMPORT(nbd_set_uri_allow_local_file);

  /// The error of this thread's last failed call. It has no text if memory is short.
  Error last_error() const {
    std::string_view text = nbd_get_error() != nullptr ? nbd_get_error() : "unknown error";
    if (text.starts_with("nbd_")) text.remove_prefix(text.find(' ') + 1);
    Error error{nbd_get_errno() != 0 ? nbd_get_errno() : EIO};
    skip_on_shortage([&] { error.text = text; });
    return error;
  }
};

using NbdHandle = std::unique_ptr<nbd_handle, decltype(&::nbd_close)>;

}  // namespace adacsh::remote
