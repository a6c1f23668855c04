#' Cluster the rows of X on a ladmap service.
#'
#'   fit <- ladmap_cluster(X, n_clusters = 10, model = "ssc")
#'
#' X is a numeric matrix, a sparse Matrix or a data frame, and NA marks a missing entry. Any option
#' of a job or an upload follows by name. In known_labels, which has a class for each sample, NA
#' means unknown. `url` is the service, and `key` an API key.
#'
#' The value is a list of:
#'   labels       Each sample's cluster, counted from 1. 0 means no cluster.
#'   certificate  objective, duality_gap, converged, iterations and mu.
#'   trace        A data frame with a row for each iteration of the solve.
#'   result       The service's own document, in which labels count from 0.
#'
#' It needs the packages curl and jsonlite. The service's refusals have the class ladmap_error.
ladmap_cluster <- function(X, ..., url = Sys.getenv("LADMAP_URL", "http://localhost:8000"),
                           key = Sys.getenv("LADMAP_API_KEY"), progress = TRUE) {
  fail <- function(code, detail) stop(errorCondition(detail, code = code, class = "ladmap_error"))

  request <- function(path, form = NULL, tries = if (is.null(form)) 7 else 1, raw = FALSE) {
    handle <- curl::new_handle()
    if (nzchar(key)) curl::handle_setheaders(handle, Authorization = paste("Bearer", key))
    if (length(form)) curl::handle_setform(handle, .list = form)
    if (identical(form, list())) curl::handle_setopt(handle, customrequest = "POST")
    address <- paste0(sub("/+$", "", url), "/v1/jobs", path)
    answer <- tryCatch(curl::curl_fetch_memory(address, handle), error = conditionMessage)
    if (tries > 1 && (is.character(answer) || answer$status_code %in% 502:504)) {
      Sys.sleep(2^(7 - tries))
      return(request(path, form, tries - 1, raw))
    }
    if (is.character(answer)) fail("unreachable", sprintf("Could not reach %s: %s", url, answer))
    if (raw && answer$status_code == 200) return(answer$content)
    body <- tryCatch({
      text <- rawToChar(answer$content)
      Encoding(text) <- "UTF-8"
      jsonlite::parse_json(text, simplifyVector = TRUE)
    }, error = function(error) NULL)
    status <- answer$status_code
    if (status >= 400 && is.list(body) && !is.null(body[["code"]])) fail(body$code, body$detail)
    if (status >= 300 || !is.list(body)) {
      fail("unreachable", sprintf("%s answered %d, and not as ladmap does.", url, status))
    }
    body
  }

  as_text <- function(value) {
    if (is.factor(value)) value <- as.character(value)
    if (!is.list(value)) value <- unname(value)
    if (length(value) == 1 && is.character(value)) return(enc2utf8(value))
    if (length(value) == 1 && is.numeric(value)) return(sprintf("%.17g", value))
    as.character(jsonlite::toJSON(value, auto_unbox = TRUE, na = "null", digits = NA))
  }

  write_npy <- function(file) {
    shape <- paste(dim(X), collapse = ", ")
    header <- sprintf("{'descr': '<f8', 'fortran_order': True, 'shape': (%s,)}", shape)
    to <- file(file, "wb")
    on.exit(close(to))
    writeBin(c(as.raw(0x93), charToRaw("NUMPY"), as.raw(c(1, 0, 118, 0))), to)
    writeBin(charToRaw(sprintf("%-117s\n", header)), to)
    writeBin(replace(as.double(X), is.na(X), NaN), to, endian = "little")
  }

  # Matrix::writeMM would write an NA as 1e308.
  write_mtx <- function(file) {
    entries <- Matrix::mat2triplet(methods::as(methods::as(X * 1, "CsparseMatrix"), "generalMatrix"))
    values <- ifelse(is.na(entries$x), "nan", sprintf("%.17g", entries$x))
    writeLines(c("%%MatrixMarket matrix coordinate real general",
                 sprintf("%d %d %d", nrow(X), ncol(X), length(values)),
                 sprintf("%d %d %s", entries$i, entries$j, values)), file)
  }

  options <- Filter(Negate(is.null), list(...))
  if (length(options) && (is.null(names(options)) || !all(nzchar(names(options))))) {
    fail("invalid_option", "Give every option by name, as in n_clusters = 10.")
  }
  dir.create(folder <- tempfile())
  on.exit(unlink(folder, recursive = TRUE))
  if (is.data.frame(X)) {
    write.csv(X, file <- file.path(folder, "X.csv"), row.names = FALSE, fileEncoding = "UTF-8")
    options <- modifyList(list(header = TRUE, decimal = "point", categories = "all"), options)
  } else if (inherits(X, "sparseMatrix")) {
    write_mtx(file <- file.path(folder, "X.mtx"))
  } else if (is.array(X) && (is.numeric(X) || is.logical(X))) {
    write_npy(file <- file.path(folder, "X.npy"))
  } else {
    fail("invalid_matrix", "X must be a numeric matrix, a sparse Matrix or a data frame.")
  }

  job <- request("", c(lapply(options, as_text), list(file = curl::form_file(file))))
  path <- paste0("/", job$id)
  is_unfinished <- function() job$status %in% c("queued", "running")
  # An interrupt then stops the job too.
  on.exit(if (is_unfinished()) try(request(paste0(path, "/cancel"), list()), silent = TRUE), TRUE)
  shown <- ""
  while (is_unfinished()) {
    job <- request(paste0(path, "?wait=1"))
    line <- sprintf("ladmap: %3.0f%% %s", 100 * job$progress$fraction, job$progress$stage)
    if (progress && line != shown) message(line)
    shown <- line
  }
  if (job$status == "failed") fail(job$error$code, job$error$detail)
  if (job$status == "cancelled") fail("cancelled", "The job was cancelled.")

  # The labels come as int64, of which R needs only the lower half.
  npy <- request(paste0(path, "/arrays/labels.npy"), raw = TRUE)
  npy <- npy[-seq_len(10 + readBin(npy[9:10], "integer", size = 2, endian = "little"))]
  labels <- readBin(npy, "integer", length(npy) / 4, endian = "little")[c(TRUE, FALSE)]
  result <- c(request(paste0(path, "/result?labels=false")), request(paste0(path, "/names")),
              list(labels = labels, job_id = job$id))
  trace <- NULL
  after <- 0
  while (!is.null(after)) {
    page <- request(sprintf("%s/trace?after=%d", path, after))
    trace <- rbind(trace, page$items)
    after <- page$next_after
  }
  for (text in result$warnings) warning(text, call. = FALSE)
  list(
    labels = result$labels + 1L,
    certificate = result[c("objective", "duality_gap", "converged", "iterations", "mu")],
    trace = trace,
    result = result
  )
}
