# SciPy's BLAS by value, in either precision. All matrices are column-major.
from scipy.linalg cimport cython_blas as blas

ctypedef fused real:
    float
    double


cdef inline void gemm(
    char* transpose_a, char* transpose_b, int m, int n, int k,
    real* a, int lda, real* b, int ldb, real beta, real* c, int ldc
) noexcept nogil:
    """c = a b + beta c"""
    cdef real one = 1
    if real is double:
        blas.dgemm(transpose_a, transpose_b, &m, &n, &k, &one, a, &lda, b, &ldb, &beta, c, &ldc)
    else:
        blas.sgemm(transpose_a, transpose_b, &m, &n, &k, &one, a, &lda, b, &ldb, &beta, c, &ldc)


cdef inline void gemm_nt(
    int m, int n, int k, real alpha, real* a, int lda, real* b, int ldb, real beta, real* c, int ldc
) noexcept nogil:
    """c = alpha a b' + beta c"""
    if real is double:
        blas.dgemm("N", "T", &m, &n, &k, &alpha, a, &lda, b, &ldb, &beta, c, &ldc)
    else:
        blas.sgemm("N", "T", &m, &n, &k, &alpha, a, &lda, b, &ldb, &beta, c, &ldc)


cdef inline void syrk(
    char* transpose, int n, int k, real alpha, real* a, int lda, real beta, real* c, int ldc
) noexcept nogil:
    """The lower triangle of c = alpha a a' + beta c, or with a'a"""
    if real is double:
        blas.dsyrk("L", transpose, &n, &k, &alpha, a, &lda, &beta, c, &ldc)
    else:
        blas.ssyrk("L", transpose, &n, &k, &alpha, a, &lda, &beta, c, &ldc)


cdef inline void gemv(
    char* transpose, int m, int n, real alpha, real* a, int lda, real* x, real beta, real* y
) noexcept nogil:
    cdef int one = 1
    if real is double:
        blas.dgemv(transpose, &m, &n, &alpha, a, &lda, x, &one, &beta, y, &one)
    else:
        blas.sgemv(transpose, &m, &n, &alpha, a, &lda, x, &one, &beta, y, &one)


cdef inline void axpy(int n, double alpha, const double* x, int step, double* y) noexcept nogil:
    cdef int one = 1
    blas.daxpy(&n, &alpha, <double*>x, &step, y, &one)


cdef inline double dot(int n, const double* x, const double* y) noexcept nogil:
    cdef int one = 1
    return blas.ddot(&n, <double*>x, &one, <double*>y, &one)
