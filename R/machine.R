# The cores and memory that the machine, a container or a scheduler allows this process.

check_threads <- function(threads) {
  if (is.null(threads)) {
    threads <- getOption("stitchgp.threads")
  }
  if (is.null(threads)) default_threads() else check_count(threads, "threads", max = 1024)
}

# The core knows the processor affinity, and the quotas of nested cgroups of either version.
default_threads <- function(cores = call_core("cores")) {
  if (is_forked()) 1L else as.integer(min(cores, allotted_cores(), 16))
}

# The siblings of a fork have the other cores. `parallelly::isForkedChild()` makes the same
# call, but always says no in RStudio.
is_forked <- function() {
  is_child <- if (isNamespaceLoaded("parallel")) asNamespace("parallel")[["isChild"]]
  is.function(is_child) && is_child()
}

# parallelly's other methods repeat what the core knows, and one starts a process at each call.
core_settings <- c(
  "system", "mc.cores", "BiocParallel", "_R_CHECK_LIMIT_CORES_", "Bioconductor", "LSF", "PJM",
  "PBS", "SGE", "Slurm", "fallback", "custom"
)

allotted_cores <- function() {
  methods <- getOption("parallelly.availableCores.methods", core_settings)
  ask <- function(methods) parallelly::availableCores(methods = union("system", methods))
  # One setting that makes no sense must not hide the others.
  attempt(ask(methods), function(problem) {
    min(Inf, unlist(lapply(methods, function(method) attempt(ask(method)))))
  })
}

# In bytes. `root` precedes the path of each of Linux's files, and `otherwise` is what is free on
# a system without them.
available_memory <- function(root = "", otherwise = free_memory()) {
  chosen <- getOption("stitchgp.max_memory")
  if (!is.null(chosen)) {
    return(check_positive(chosen, "options(stitchgp.max_memory)"))
  }
  read <- function(file, label) read_system_number(paste0(root, "/proc/", file), label)
  held <- 1024 * read("self/status", c("VmRSS:", "VmSize:"))
  held[is.na(held)] <- 0
  free <- 1024 * read("meminfo", "MemAvailable:")
  limits <- c(
    if (is.na(free)) otherwise else free, cgroup_memory(root), slurm_memory() - held[1],
    read("self/limits", "Max address space") - held[2]
  )
  if (all(is.na(limits))) 8e9 else max(0, min(limits, na.rm = TRUE))
}

# What Windows or macOS can give without swapping, or NA on a system that does not tell.
free_memory <- function() {
  c(attempt(ps::ps_system_memory()$avail), NA_real_)[1]
}

read_system_lines <- function(path) {
  as.character(if (file.exists(path)) attempt(readLines(path, warn = FALSE)))
}

# For each of `labels`, the first number on the line of `path` that starts with it, or NA.
read_system_number <- function(path, labels = "") {
  lines <- read_system_lines(path)
  found <- vapply(labels, function(label) lines[startsWith(lines, label)][1], "")
  suppressWarnings(as.numeric(sub("[ \t].*", "", trimws(substring(found, nchar(labels) + 1)))))
}

# The job's bytes on this node, or NA. Slurm counts in MiB, and 0 asks for the whole node.
slurm_memory <- function() {
  first <- function(...) {
    values <- suppressWarnings(as.numeric(Sys.getenv(paste0("SLURM_", c(...)))))
    values[which(values > 0)[1]]
  }
  whole <- first("MEM_PER_NODE")
  cpus <- max(1, first("CPUS_ON_NODE", "CPUS_PER_TASK"), na.rm = TRUE)
  2^20 * if (is.na(whole)) first("MEM_PER_CPU") * cpus else whole
}

# For each version of cgroups: how its memory controller shows in /proc/self/cgroup and
# /proc/self/mountinfo, its files, and the entries of memory.stat that the kernel can reclaim.
# Beyond memory.high a process is slowed almost to a halt.
cgroup_versions <- list(
  list(
    member = "^[0-9]+:([^:]*,)?memory(,[^:]*)?:", mount = " - cgroup [^ ]+ (.*,)?memory(,|$)",
    limits = "memory.limit_in_bytes", usage = "memory.usage_in_bytes",
    cache = c("total_inactive_file ", "total_active_file ")
  ),
  list(
    member = "^0::", mount = " - cgroup2 ",
    limits = c("memory.max", "memory.high"), usage = "memory.current",
    cache = c("inactive_file ", "active_file ", "slab_reclaimable ")
  )
)

# The bytes left in this process's cgroup and in each of its ancestors; NA without a limit.
cgroup_memory <- function(root) {
  members <- read_system_lines(paste0(root, "/proc/self/cgroup"))
  mounts <- read_system_lines(paste0(root, "/proc/self/mountinfo"))
  unlist(lapply(cgroup_versions, function(version) {
    own <- sub(version$member, "", grep(version$member, members, value = TRUE))
    mounted <- mounts[grepl(version$mount, mounts, useBytes = TRUE)]
    folders <- if (length(own) == 1) cgroup_folders(own, mounted)
    vapply(paste0(root, folders, recycle0 = TRUE), cgroup_room, 0, version)
  }))
}

# The folders of the cgroup `own` and its ancestors. In a container, a mount shows only the
# part of the tree below its fourth field; the fifth is the mount point.
cgroup_folders <- function(own, mounts) {
  steps <- function(path) Filter(nzchar, strsplit(path, "/", fixed = TRUE)[[1]])
  own <- steps(own)
  unlist(lapply(strsplit(mounts, " ", fixed = TRUE), function(fields) {
    fields <- gsub("\\134", "\\", gsub("\\040", " ", fields, fixed = TRUE), fixed = TRUE)
    top <- steps(fields[4])
    if (identical(own[seq_along(top)], top) && !".." %in% own) {
      Reduce(file.path, own[seq_along(own) > length(top)], fields[5], accumulate = TRUE)
    }
  }))
}

cgroup_room <- function(folder, version) {
  read <- function(file, ...) read_system_number(file.path(folder, file), ...)
  # Version 1 also tells the limit of ancestors that a container hides.
  stat <- read("memory.stat", c("hierarchical_memory_limit ", version$cache))
  limit <- min(Inf, vapply(version$limits, read, 0), stat[1], na.rm = TRUE)
  # Its "no limit" is a number near 2^63.
  if (limit > 2^60) {
    return(NA_real_)
  }
  limit - max(0, read(version$usage) - sum(stat[-1], na.rm = TRUE), na.rm = TRUE)
}
